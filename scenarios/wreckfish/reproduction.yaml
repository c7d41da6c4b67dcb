# How `mse reproduce` compares published.csv with our fits. docs/validation.md explains the keys.
options: {catch=235: catch=106.6, catch=260: catch=117.9, catch=285: catch=129.3, catch=310: catch=140.6, catch=335: catch=152, F=Fmsy: F=F_msy}

formulas:  # the paper gives yields in thousand lb
  nll_total: nll_total
  nll_index: nll_index
  nll_length: nll_length
  nll_h: nll_prior
  theta: B_first / K
  phi: initial.fishing
  h: steepness
  M: M
  r: r
  K_sp: K
  B_sp_2010: B_last
  B2010_over_K: B_last / K
  msyl: B_msy / K
  B_msy: B_msy
  B2010_over_Bmsy: B_last / B_msy
  B2010_over_075Bmsy: B_last / B_msy / 0.75
  msy: msy * 2.20462
  sustainable_yield: sustainable_yield * 2.20462
  F_msy: F_msy
  F_2010: F_last
  F2010_over_Fmsy: F_last / F_msy
  sigma_index: sigma_index.cpue
  sigma_length: sigma_length.commercial
  B2020_over_B2010: B[2020] / B_last
  B2020_over_Bmsy: B[2020] / B_msy
  F2020_over_Fmsy: F[2020] / F_msy
  C_2013: C[2013] * 2.20462
  C_2014: C[2014] * 2.20462
  C_2015: C[2015] * 2.20462
  C_2016: C[2016] * 2.20462
  C_2017: C[2017] * 2.20462
  C_2018: C[2018] * 2.20462
  C_2019: C[2019] * 2.20462
  C_2020: C[2020] * 2.20462

terms:
  - {quantities: ["nll_*"], tolerance: 0.4}
  - {quantities: [K_sp, "B*", "C_*"], tolerance: 2%}
  - {quantities: [msy, "B2010_over_*", msyl], tolerance: 3%}
  - {quantities: ["F*"], tolerance: 4%}
  - {quantities: [M], tolerance: 0.002}
  - {quantities: [h], tolerance: 0.025}
  - {quantities: ["sigma_*"], tolerance: 0.01}
  - {quantities: ["cv:*"], tolerance: 0.03}
  - {runs: [RC, Schaefer, "PT_*"], quantities: ["cv:*"], tolerance: 0.01}
  - {runs: [Schaefer, "PT_*", "DCAC_*"], quantities: [K_sp, "B*", "F*", msy, r, sustainable_yield], tolerance: 0.5%}
  # The paper's sqrt(p) likelihood keeps the constant -sum(ln p) / 2 of the adjusted lognormal, which is 90.9 for these data.
  - {runs: [S9], quantities: [nll_total], ours: nll_total + 90.9}
  - {runs: [S9], quantities: [nll_length], ours: nll_length + 90.9}

  # These runs are more sensitive to what the paper leaves unsaid. Each tolerance is the difference that an
  # independent implementation shows, rounded up.
  - {runs: [S1c], quantities: [K_sp, "B*", msyl], tolerance: 5%}
  - {runs: [S1c], quantities: ["F*"], tolerance: 9%}
  - {runs: [S2b, S2c], quantities: [K_sp, B_sp_2010, B_msy], tolerance: 3.5%}
  - {runs: [S2b, S2c], quantities: ["F*"], tolerance: 10%}
  - {runs: [S3a, S3b, S3c], quantities: [K_sp, B_sp_2010, B_msy, msy], tolerance: 7%}
  - {runs: [S3a, S3b, S3c], quantities: ["F*"], tolerance: 15%}
  - {runs: ["S6a?"], quantities: [K_sp, B_sp_2010, B_msy], tolerance: 4.5%}
  - {runs: ["S6a?"], quantities: ["F*"], tolerance: 7%}
  - {runs: [S6a2, S6a3], quantities: ["B2020*"], tolerance: 2.5%}
  - {runs: [S12a], quantities: [M], tolerance: 0.003}

  - runs: [RC_post_p95, RC_post_p05]
    reason: The posterior has a long upper tail in K, whose extent depends on bounds that the paper does not give.
  - runs: [RC_post_median]
    quantities: [B_sp_2010, "F20*"]
    reason: Our posterior's median biomass is about 2% below the paper's, at the edge of the tolerance, so the chains decide.
  - runs: [S6a1]
    quantities: ["B2020*", "F2020*"]
    reason: S6a1's row of Table 6 does not agree with its own entries in Table 3.
  - runs: [S12a]
    quantities: [nll_length]
    reason: Steepness is barely determined in S12a, so its -lnL is split differently between the data. The total agrees.
  - runs: [S17]
    quantities: ["nll_*"]
    reason: S17's -lnL moves by 0.35 for each 0.01 inch of standard deviation, and the exact input is not printed.
  - runs: ["S3?", S6a1, S8b, S11]
    quantities: ["cv:*"]
    reason: One fit sits on a corner of the likelihood and the other does not, or K is poorly determined, so CVs differ.
  - runs: [RC, "S[0-9]*"]
    quantities: ["cv:msyl", "cv:B_msy", "cv:*Bmsy*", "cv:*Fmsy*"]
    reason: The paper's CVs treat F_MSY as a constant. Ours let it vary with the parameters.
