# The catch-at-length assessment in the loop, beside simpler procedures, with robustness tests.
# The production models are not among the operating models, because they cannot give lengths.
extends: wreckfish

models:
  recruitment_failure:
    {description: Ten years of failed recruitment,
     from: RC, future.recruitment_failure: {years: [2014, 2023], multiplier: 0.2}}
  regime_shift: {description: Recruitment 40% lower, from: RC, future.regime_shift: {year: 2014, multiplier: 0.6}}
  unreported_catch: {description: 30% more caught than reported, from: RC, future.unreported_catch: {multiplier: 1.3}}
  hyperstable_cpue:
    {description: CPUE hides a decline,
     from: RC, future.observation_error: {cpue: {hyperstability: 0.5, q_trend: 0.01}}}

reference_set: {RC: 2, S1a: 1, S1b: 1, S2a: 1, S2b: 1, S4b: 1, S6a2: 1, S12a: 1}
robustness_set: [recruitment_failure, regime_shift, unreported_catch, hyperstable_cpue]

procedures:
  current_quota: {description: Current quota, rule: constant_catch, catch: 106.6}
  schaefer_fmsy:
    {description: 75% of Schaefer F_MSY,
     rule: f_msy, estimator: Schaefer, multiplier: 0.75, interval: 3, max_change: 0.15}
  assessed_fmsy:
    {description: 75% of assessed F_MSY, rule: f_msy, estimator: RC, multiplier: 0.75, interval: 3, max_change: 0.15}
  cpue_slope: {description: CPUE trend, rule: index_slope, index: cpue, years: 10, gain: [1, 2], max_change: 0.15}
