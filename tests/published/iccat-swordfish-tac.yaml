# The procedure that ICCAT adopted for North Atlantic swordfish in 2024. The steps, base years and data are the work of
# its Swordfish Species Group.
name: North Atlantic swordfish
data:
  catch: {file: ../../../shared/published/iccat-swordfish-tac/catch.csv, column: catch}
  indices:
    combined: {file: ../../../shared/published/iccat-swordfish-tac/index.csv, column: index}
procedures:
  adopted:
    rule: index_steps
    index: combined
    years: 3
    base: {first: 2017, last: 2019}
    catch: 9528.400776053212  # 12,600 t times the tuning value, 0.756222283813747
    steps: {0: 0.5, 0.5: 0.75, 0.75: 1, 1.15: 1.15, 1.25: 1.25, 1.35: 1.35, 1.45: 1.45, 1.55: 1.55, 1.65: 1.65,
            1.75: 1.75, 1.85: 1.85}
    lag: 3  # from the last index year to the first year of the quota
    interval: 3
