# US South Atlantic wreckfish, after Rademeyer and Butterworth (2014). README.md beside this file gives the sources.
format: 1
name: US South Atlantic wreckfish
notice: This is an illustration, and not management advice. The procedures, weights and objectives are not the managers'.
units: {mass: t}

models:
  RC:
    description: Reference case
    type: age_structured
    ages: {plus: 35}
    catch_equation: pope
    K:
      start: 10000
      bounds: [2000, 40000]
      prior: {form: lognormal, mean: 8.5, sd: 1.5, power: 4, posterior_only: true}
    natural_mortality: {start: 0.04, bounds: [0.005, 0.075]}  # above 0.075, K runs off to infinity
    recruitment: {form: beverton_holt, steepness: 0.75}
    growth: {l_inf: 1017, k: 0.132, t0: -3.56}                # fork length, mm
    length_mass: {a: 1.0e-11, b: 3.0778}                      # t, from mm
    length_grid:                                              # total length, inches = (1.0451 mm - 1.1221) / 25.4
      first: 15
      last: 62
      conversion: {slope: 0.04114567, intercept: -0.04417717}
      sd: {start: 3, bounds: [1, 10]}
    maturity: {form: logistic, by: length, at_50: 30.95, width: 1.57}
    fleets:
      commercial:
        catch: {file: catch.csv, column: catch}
        selectivity:
          form: ramp
          by: length
          at_0: {start: 25, bounds: [15, 32], prior: {form: normal, mean: 23, sd: 4, power: 6, posterior_only: true}}
          at_100: {start: 35, bounds: [32, 50]}
        lengths: {file: length_comp.csv, label: last_cell, minus: 30, plus: 50, weight: 1}
    indices:
      cpue: {file: index.csv, column: cpue}

  # Where M is 0.03664, it is fixed at the paper's estimate for the RC.
  # S6b and S10 have a second mode with K running off to infinity, which the paper does not report.
  S1a: {description: Steepness 0.6, from: RC, recruitment.steepness: 0.6}
  S1b: {description: Steepness 0.9, from: RC, recruitment.steepness: 0.9}
  S1c: {description: Steepness estimated, from: RC, recruitment.steepness: {prior: {form: beta, a: 5.94, b: 1.97}}}
  S2a: {description: M of 0.025, from: RC, natural_mortality: 0.025}
  S2b: {description: M of 0.055, from: RC, natural_mortality: 0.055}
  S2c: {description: M of 0.065, from: RC, natural_mortality: 0.065}
  S3a:
    {description: M rises slowly with age, from: RC, natural_mortality: 0.03664, senescence: {after: 20, slope: 0.0025}}
  S3b: {description: M rises with age, from: S3a, senescence.slope: 0.005}
  S3c: {description: M rises fast with age, from: S3a, senescence.slope: 0.0075}
  S3d: {description: M estimated and rising with age, from: RC, senescence: {after: 20, slope: 0.0025}}
  S4a: {description: Another CPUE series, from: RC, indices.cpue.column: cpue_s4a}
  S4b: {description: Catchability up 1% a year, from: RC, indices.cpue.q_trend: 0.01}
  S5: {description: Another catch series, from: RC, fleets.commercial.catch.column: catch_s5}
  S6a1:
    description: Domed selectivity with M estimated
    from: RC
    fleets.commercial.selectivity.dome: {after: 39, slope: 0.05}
    fleets.commercial.selectivity.at_100.bounds: [32, 39]     # beyond the start of the dome it has no effect
  S6a2: {description: Domed selectivity, from: S6a1, natural_mortality: 0.03664}
  S6a3: {description: Steeply domed selectivity, from: S6a2, fleets.commercial.selectivity.dome.slope: 0.1}
  S6b:
    {description: Logistic selectivity,
     from: RC, fleets.commercial.selectivity: {form: logistic, by: length}, fitting.mode: smallest}
  S8a: {description: Lengths weighted by 0.6, from: RC, fleets.commercial.lengths.weight: 0.6}
  S8b: {description: Lengths weighted by 0.3, from: RC, fleets.commercial.lengths.weight: 0.3}
  S8c: {description: Lengths weighted by 0.1, from: RC, fleets.commercial.lengths.weight: 0.1}
  S9: {description: Square-root likelihood for lengths, from: RC, fleets.commercial.lengths.likelihood: sqrt}
  S10: {description: Faster growth, from: RC, growth: {l_inf: 1026, k: 0.1903, t0: -1}, fitting.mode: smallest}
  S11: {description: Starts at 80% of unfished, from: RC, initial.depletion: 0.8}
  S12a:
    {description: Ricker recruitment, from: RC, recruitment: {form: ricker, steepness: {start: 0.6, bounds: [0.21, 2]}}}
  S12b: {description: Ricker recruitment with M fixed, from: S12a, natural_mortality: 0.03664}
  S13: {description: Constant CV of length, from: RC, length_grid.sd: null, length_grid.cv: {}}
  S14a: {description: Steepness 1, from: RC, recruitment.steepness: 1}
  S14b: {description: Declining recruitment, from: RC, recruitment: {form: trend, decline: {}}}
  S15: {description: New selectivity from 2000, from: RC, fleets.commercial.selectivity_blocks: {2000: same}}
  S16:
    {description: Another growth curve for the young,
     from: RC, growth.young: {below: 5, l_inf: 1026, k: 0.1903, t0: -1}}
  S17: {description: Fixed spread of length, from: RC, length_grid.sd: 3.0827}  # 78.3 mm

  Schaefer:
    description: Schaefer production
    type: production
    shape: 1
    catch: {file: catch.csv, column: catch}
    indices:
      cpue: {file: index.csv, column: cpue}
  PT_mu-0.5: {description: Production with shape -0.5, from: Schaefer, shape: -0.5}
  PT_mu0.5: {description: Production with shape 0.5, from: Schaefer, shape: 0.5}
  PT_mu1.5: {description: Production with shape 1.5, from: Schaefer, shape: 1.5}

  # The paper gives no inputs for DCAC. `depletion` is back-calculated from its first yield.
  DCAC_M0.05:
    {description: DCAC with M of 0.05,
     type: dcac, catch: {file: catch.csv, column: catch}, natural_mortality: 0.05, depletion: 0.35}
  DCAC_M0.0366: {description: DCAC with M of 0.0366, from: DCAC_M0.05, natural_mortality: 0.0366}

# The paper's options: 235, 260, 285, 310 and 335 thousand lb, and F_MSY, after the agreed catches below.
projection: {year: 2020, catch: [106.6, 117.9, 129.3, 140.6, 152], f_msy: [1]}

posterior: {draws: 2000}  # K has a long upper tail

# Everything below is this project's illustration. The paper gives no weights, procedures or limit.
reference_set: {RC: 2, S1a: 1, S1b: 1, S2a: 1, S2b: 1, S4b: 1, S6a2: 1, S12a: 1, Schaefer: 1, PT_mu-0.5: 1}

future:
  years: 30
  replicates: 1000
  seed: 1
  agreed_catch: {2011: 106.6, 2012: 106.6, 2013: 106.6}       # the quota of 235 thousand lb
  parameter_uncertainty: hessian
  # An assumption, not an estimate: the paper's recruitment is deterministic, so its fits say nothing about future
  # variability. The production models' biomass noise follows from these values too.
  recruitment: {sigma: 0.4, autocorrelation: 0.3}
  observation_error: fitted

procedures:
  no_fishing: {description: No fishing, rule: constant_catch, catch: 0}
  current_quota: {description: Current quota, rule: constant_catch, catch: 106.6}
  higher_quota:  # 335 thousand lb, the paper's highest option
    {description: Higher quota, rule: constant_catch, catch: 152}
  perfect_fmsy: {description: F_MSY known exactly, rule: f_msy, estimator: perfect}
  schaefer_fmsy:
    {description: 75% of Schaefer F_MSY,
     rule: f_msy, estimator: Schaefer, multiplier: 0.75, interval: 3, max_change: 0.15}
  schaefer_ry: {description: Replacement yield, rule: replacement_yield, estimator: Schaefer, horizon: 10}

risk:
  limit: {fraction: 0.2, of: K}

objectives:
  - {metric: prob3, threshold: 0.05}
  - {metric: p_green, threshold: 0.6}
  - {metric: aav, threshold: 0.15}
