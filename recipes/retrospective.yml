format_version: 1

documentation:
  title: Attribution of global temperature change at each IPCC assessment
  description: >-
    Section 6.2 of Li and Li, with calibrated SOF beside it: today's data and models, cut off at
    about the time of each assessment report.

sources:
  catalog: pangeo-gcs
  observations: hadcrut5
  on_error: skip  # of every model's runs, some are faulty; the report names them

datasets:
  - {dataset: "*", project: CMIP6, ensemble: "*"}

preprocessors:
  globe:
    region: GL
    baseline: 1961/1990
    obs_is_anomaly: true

diagnostics:
  retrospective:
    description: The globe from 1951 to the time of each assessment report.
    variables:
      GHG: &forced {short_name: tas, mip: Amon, exp: hist-GHG, timerange: 1951/2020, preprocessor: globe}
      AER: {<<: *forced, exp: hist-aer}
      NAT: {<<: *forced, exp: hist-nat}
      control: {short_name: tas, mip: Amon, exp: piControl, preprocessor: globe}
    scripts:
      fingerprint:
        script: fingerprint
        combine: {ANT: [GHG, AER], NAT: [NAT]}
        weighting: {NAT: run}  # as in the paper
        periods:
          FAR: 1951/1990
          SAR: 1951/1995
          TAR: 1951/2000
          AR4: 1951/2005
          AR5: 1951/2010
          AR6: 1951/2020
        fits:
          calibrated: {forcings: [ANT, NAT], multipliers: 1}
          paper: {forcings: [ANT, NAT], method: [sof, rof], calibrate: false, multipliers: 1}
