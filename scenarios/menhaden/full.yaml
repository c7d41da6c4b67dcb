# The four-fleet assessment in the loop. BCII is refitted whether the truth is BCII or BCIII.
extends: menhaden
future: {replicates: 250}
procedures:
  catch_170: {rule: constant_catch, catch: 170}
  shortcut_f40: {rule: f_spr, spr: 0.4, estimator: {name: shortcut, sigma: 0.3}, interval: 3, lag: 2, max_change: 0.25}
  assessed_f40: {rule: f_spr, spr: 0.4, estimator: BCII, interval: 3, lag: 2, max_change: 0.25}
