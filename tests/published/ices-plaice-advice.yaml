# ICES's advice for western English Channel plaice, as worked by Simon H. Fischer in the vignette of the R package
# cat3advice 0.1.1. The data are those of the ICES assessment. Lengths are in mm.
name: Western English Channel plaice
data:
  years: [2003, 2021]
  catch: {file: ../../../shared/published/ices-plaice-advice/catch.csv, column: catch}
  indices:
    survey: {file: ../../../shared/published/ices-plaice-advice/index.csv, column: index}
  lengths:
    fishery: {file: ../../../shared/published/ices-plaice-advice/lengths.csv, label: middle}
future: {previous_advice: 1742}
procedures:
  rfb:
    {rule: rfb, index: survey, lengths: fishery, first_capture: 260, reference_length: 344.25, multiplier: 0.95,
     lag: 2, interval: 2}
  rb: {rule: rb, index: survey, lag: 2, interval: 2}
  # No year reaches 344.25 mm, so the vignette illustrates this rule with a reference length of 330 mm.
  chr: {rule: chr, index: survey, lengths: fishery, first_capture: 260, reference_length: 330, lag: 2}
