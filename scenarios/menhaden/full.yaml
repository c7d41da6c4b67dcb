# The four-fleet assessment in the loop. BCII is refitted whether the truth is BCII or BCIII.
extends: menhaden
future: {replicates: 250}
procedures:
  catch_170: {description: 170 kt a year, rule: constant_catch, catch: 170}
  shortcut_f40:
    {description: F40% with error,
     rule: f_spr, spr: 0.4, estimator: {name: shortcut, sigma: 0.3}, interval: 3, lag: 2, max_change: 0.25}
  assessed_f40:
    {description: Assessed F40%, rule: f_spr, spr: 0.4, estimator: BCII, interval: 3, lag: 2, max_change: 0.25}
