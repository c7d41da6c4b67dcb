# How `mse reproduce` compares published.csv with our fits. docs/validation.md explains the keys.
formulas:
  nll_total: nll_total
  nll_index: nll_index
  # Five years of each reduction fleet's ages, and five of NAD's lengths, are lost. Their terms are scaled up to the
  # paper's number of years.
  nll_caa: (nll_age.north_reduction + nll_age.south_reduction) * 34 / 29 + nll_age.north_bait + nll_age.south_bait
  nll_caa_unweighted: ((nll_age.north_reduction + nll_age.south_reduction) * 34 / 29 + nll_age.north_bait + nll_age.south_bait) / fleets.north_bait.ages.weight
  nll_cal: nll_length.sad + nll_length.nad * 27 / 22
  nll_cal_unweighted: (nll_length.sad + nll_length.nad * 27 / 22) / indices.nad.lengths.weight
  nll_catch: nll_catch
  nll_rec: nll_recruitment
  w_caa: fleets.north_bait.ages.weight
  w_cal: indices.nad.lengths.weight
  h: steepness
  B_sp_1955: B[1955]
  B_sp_1980: B[1980]
  B_sp_2013: B_last
  B_sp_2013_over_1955: B_last / B[1955]
  B_sp_2013_over_1980: B_last / B[1980]
  B_sp_2013_over_av_1965_2005: B_last / B[1965:2005]
  B_sp_2013_over_av_1990_2005: B_last / B[1990:2005]
  F_2013: F_last
  q_jai: q.jai
  q_sad: q.sad
  q_nad: q.nad
  addvar_jai: indices.jai.additional_variance ** 2
  addvar_sad: indices.sad.additional_variance ** 2
  addvar_nad: indices.nad.additional_variance ** 2
  sigma_r_out: sigma_recruitment

terms:
  - {runs: [BCI], quantities: [nll_caa, nll_caa_unweighted], ours: (nll_age.north_reduction + nll_age.south_reduction) * 59 / 54 + nll_age.north_bait + nll_age.south_bait}
  # The paper's biomasses are twice, and its q half, what its landings give. The data are not scaled: only this comparison is.
  - {quantities: ["B_sp_????"], times: 2}
  - {quantities: ["q_*"], times: 0.5}

  - {quantities: [B_sp_2013], tolerance: 10%}
  - {quantities: ["q_*"], tolerance: 5%}
  - {quantities: ["B_sp_2013_over_av_*", "addvar_*"], tolerance: 0.06}
  - {quantities: ["B_sp_19??", "B_sp_2013_over_19??", F_2013], tolerance: 70%}
  - {quantities: [sigma_r_out], tolerance: 0.015}
  - {quantities: [nll_rec], tolerance: 0.6}
  - {quantities: [nll_catch], tolerance: 0.2}
  - {quantities: [nll_index], tolerance: 5}
  - {quantities: ["nll_caa*", nll_total], tolerance: 3}
  - {quantities: [nll_cal, nll_cal_unweighted], tolerance: 3.5%}
  - {quantities: ["cv:*"], tolerance: 0.03}
  - {runs: [IIa], quantities: ["nll_caa*"], tolerance: 12}

  - quantities: ["cv:*", "addvar_*", "nll_caa_unweighted"]
    reason: The lost samples and the reading of the index variance alter CVs, additional variances and unweighted terms.
  - quantities: [q_sad, q_nad, "cv:q_sad", "cv:q_nad"]
    reason: The q of SAD and NAD depends on length-bin conventions that are not stated. Runs without those surveys have none.
  - runs: &high [III_4, III_5, III_6, III_7, BCIII, IIIa, IIIb, IIId, IIIf]
    reason: In the high mode the stock's size is poorly determined, and the lost age samples matter to it.
  - {runs: *high, quantities: ["B_sp_2013_over_av_*"], tolerance: 7%}
  - {runs: *high, quantities: [nll_caa], tolerance: 5}
  - {runs: [III_4], quantities: ["B_sp_2013_over_av_*"], tolerance: 17%}
  - runs: [BCI]
    reason: BCI's likelihood terms are close to the paper's, but its recent biomass is lower and its F higher.
  - runs: [IIc, IIIc]
    reason: The adjusted lognormal as printed gives about one unit of -lnL less for each cell than the paper reports.
  - runs: [IIe, IIIe]
    quantities: [F_2013, "cv:F_2013", nll_caa]
    reason: In IIe and IIIe the last F is very high and barely determined, and the paper's ceiling on it is not stated.
  - quantities: [nll_total]
    reason: The published total -lnL includes the lost samples.
