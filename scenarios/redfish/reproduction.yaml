# How `mse reproduce` compares published.csv with our fits. docs/validation.md explains the keys.
model_prefix: run

formulas:
  nll_total: nll_total
  nll_index: nll_index
  nll_survey_cal: nll_length.survey
  nll_commercial_cal: nll_length.commercial
  nll_recruitment: nll_recruitment
  h: steepness
  M: M
  theta: B_first / K
  phi: initial.fishing
  K_sp: K
  B_sp_2009: B[2009]
  B_sp_2009_over_K_sp: B[2009] / K
  msyl_sp: B_msy / K
  B_msy: B_msy
  msy: msy
  ry: replacement_yield
  q: q.survey
  sigma_R_out: nll_recruitment  # both are zero without residuals

terms:
  - {runs: [12a, 12b, 12c, 16a, 16b], quantities: [sigma_R_out, "cv:sigma_R_out"], ours: sigma_recruitment}
  # With sigma 1.5 the printed K is the median, exp(1.5^2 / 2) = 3.0802 times below the mean that msyl refers to.
  - {runs: [12b, 12c, 16a, 16b], quantities: [msyl_sp], ours: B_msy / K / 3.0802}
  - {quantities: [K_sp, B_sp_2009, B_msy, msy, ry, q], tolerance: 12%}
  - {quantities: [B_sp_2009_over_K_sp, "cv:*"], tolerance: 0.07}
  - {quantities: [msyl_sp, theta, sigma_R_out], tolerance: 0.03}
  - {quantities: [nll_index, nll_survey_cal], tolerance: 0.65}
  - {quantities: [nll_commercial_cal, nll_recruitment], tolerance: 0.2}
  - {quantities: [nll_total], tolerance: 0.85}
  - {runs: [4, 9, 12a, 13, 14], quantities: [K_sp, B_sp_2009, B_msy, msy, ry], tolerance: 8%}
  - {runs: [1], quantities: [K_sp, B_sp_2009, B_msy, msy, ry], tolerance: 15%}
  - {runs: [1], quantities: [nll_total, nll_index], tolerance: 1.5}

  - runs: [5, 6, 7, 8]
    reason: In the domed runs the spread of length at age trades off against the dome, so they agree only in kind.
  - runs: [10]
    reason: With q free the likelihood is almost flat in K. Both fits say only that the stock is barely fished.
  - runs: [11]
    reason: Run 11's growth curve is given only in a figure.
  - runs: [14]
    quantities: [nll_commercial_cal]
    reason: Run 14's fit to commercial lengths is approached only if selectivity may pass its value at 30 cm.
  - runs: [1, 12c, 16b]
    quantities: [B_sp_2009_over_K_sp, q, "cv:B_sp_2009"]
    reason: An independent implementation differs from the paper by the same amount. The paper does not fully specify its model.
