# How `mse reproduce` compares published.csv with our fits. docs/validation.md explains the keys.
default_option: catch=360  # biomass at the start of 2005 is the same under every option

formulas:
  K_sp: K
  h: steepness
  M: M
  a50: fleets.commercial.selectivity.at_50
  a95: fleets.commercial.selectivity.at_95
  n_star: indices.cpue.saturation.power
  E_prime: indices.cpue.saturation.threshold
  sigma_index: sigma_index.cpue
  sigma_age: sigma_age.commercial
  nll_index: nll_index
  nll_age: nll_age / fleets.commercial.ages.weight
  nll_sr: nll_recruitment
  nll_total: nll_total
  msy: msy
  msyl_exp: B_msy_exploitable / K_exploitable
  B_sp_2005: B[2005]
  B2003_over_K: B[2003] / K
  B2004_over_K: B_last / K
  Bexp2003_over_Kexp: exploitable_biomass[2003] / K_exploitable
  Bexp2004_over_Kexp: exploitable_biomass[2004] / K_exploitable
  Bexp2004_over_Bexp_msy: exploitable_biomass[2004] / B_msy_exploitable
  B2014_over_K: B[2014] / K
  B2014_over_B2004: B[2014] / B_last

terms:
  - {quantities: [K_sp, msy], tolerance: 1%}
  - {quantities: [B_sp_2005, Bexp2004_over_Bexp_msy], tolerance: 2%}
  - {quantities: [M], tolerance: 0.002}
  - {quantities: [h], tolerance: 0.015}
  - {quantities: [a50], tolerance: 0.15}
  - {quantities: [a95], tolerance: 0.25}
  - {quantities: ["nll_*"], tolerance: 0.3}
  - {quantities: ["B200?_over_K", "Bexp200?_over_Kexp", msyl_exp, "sigma_*"], tolerance: 0.005}
  - {quantities: ["B2014_over_K@*"], tolerance: 0.01}
  - {quantities: ["B2014_over_B2004@*"], tolerance: 0.025}
  - {runs: [Model2], quantities: [h, "B2014_over_K@*"], tolerance: 0.025}
  - {runs: [Model2], quantities: [B2004_over_K, Bexp2004_over_Kexp, msyl_exp], tolerance: 0.015}

  - runs: ["Model2*"]
    reason: Model 2's equations and priors are not printed in full, and some of its entries may be posterior medians.
  - quantities: [nll_age, nll_total, sigma_age]
    reason: The age proportions that the paper fitted were probably not quite those that it prints.
  - runs: [Sens5]
    quantities: [msyl_exp, Bexp2004_over_Bexp_msy]
    reason: Sensitivity 5's yield curve is almost flat, so its biomass at MSY is poorly defined.
  - quantities: [nll_effort, E_star]
    reason: The data of the effort saturation experiment are not printed. E* is fixed at the paper's estimate.
  - quantities: [B_exp_2005]
    reason: Exploitable biomass in mid-2005 depends on a catch that the paper does not state.
  - quantities: ["msy_profile_*"]
    reason: The interval for MSY depends on priors that are not printed. Profiles here are of parameters only.
  - runs: [Model5]
    reason: Model 5's length data are not printed.
  - runs: [RC]
    quantities: [Bexp2003_over_Kexp]
    reason: The text's 32% for exploitable biomass in 2003 is a little above our 31.4%. The tabled value for 2004 agrees.
