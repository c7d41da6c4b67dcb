# The rfb study's further cases, which are for pollack alone.
extends: rfb-mse.yaml
reference_set: {pol_one-way: 1, pol_random: 1}
procedures:
  zero_catch: {rule: rfb_study.py:Rfb, multiplier: 0, interval: 2}
  multiplier_0.74: {rule: rfb_study.py:Rfb, multiplier: 0.74, interval: 2}
  multiplier_0.8: {rule: rfb_study.py:Rfb, multiplier: 0.8, interval: 2}
  multiplier_0.9: {rule: rfb_study.py:Rfb, multiplier: 0.9, interval: 2}
  multiplier_1.1: {rule: rfb_study.py:Rfb, multiplier: 1.1, interval: 2}
  interval_1: {rule: rfb_study.py:Rfb, interval: 1}
  interval_3: {rule: rfb_study.py:Rfb, interval: 3}
  tuned:
    {rule: rfb_study.py:Rfb, multiplier: 1.03, interval: 2, index_lag: 0, exponent_r: 0.7, exponent_f: 0.3,
     exponent_b: 0.4}
