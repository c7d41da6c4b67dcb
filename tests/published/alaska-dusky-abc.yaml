# The North Pacific council's Tier 3 rule for Gulf of Alaska dusky rockfish, from the estimates of Williams, Hulson,
# Lunsford and Ferriss (2022), NOAA Alaska Fisheries Science Center. Thousands of fish times kilograms are tonnes.
name: Gulf of Alaska dusky rockfish
models:
  assessment_2022:
    type: imported
    ages: {first: 4, plus: 33}
    numbers: {file: ../../../shared/published/alaska-dusky-abc/numbers.csv, column: numbers_thousands}
    natural_mortality: {file: ../../../shared/published/alaska-dusky-abc/biology.csv, column: M}
    maturity: {file: ../../../shared/published/alaska-dusky-abc/biology.csv, column: maturity}
    catch_mass: {file: ../../../shared/published/alaska-dusky-abc/biology.csv, column: weight_kg}
    # Spawning biomass is that of females, on 1 March.
    spawning_mass: {file: ../../../shared/published/alaska-dusky-abc/biology.csv, column: weight_kg, scale: 0.5}
    spawning_time: 0.16666666666666666
    spr: [0.35, 0.4, 0.5]
    recruitment:
      form: constant
      past: {file: ../../../shared/published/alaska-dusky-abc/recruitment.csv, column: recruits_thousands}
      mean_years: [1979, 2018]
    fleets:
      all:
        fishing_mortality: {file: ../../../shared/published/alaska-dusky-abc/biology.csv, column: selectivity}
        catch: {2022: 2643.8502}
procedures:
  abc:
    {rule: hockey_stick, estimator: assessment_2022, f: F_spr40, trigger: {fraction: 0.4, of: K_mean},
     limit: {fraction: 0.02, of: K_mean}}
  ofl:
    {rule: hockey_stick, estimator: assessment_2022, f: F_spr35, trigger: {fraction: 0.4, of: K_mean},
     limit: {fraction: 0.02, of: K_mean}}
