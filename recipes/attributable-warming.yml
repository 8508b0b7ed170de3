format_version: 1

documentation:
  title: Attributable global warming, 2011-2020 relative to 1851-1900
  description: >-
    The warming of the global mean that each forcing accounts for, in kelvin. The observations
    may be gridded, or a global-mean series such as HadCRUT5's CSV.

sources:
  catalog: pangeo-gcs
  observations: hadcrut5
  on_error: skip  # of every model's runs, some are faulty; the report names them

datasets:
  - {dataset: "*", project: CMIP6, ensemble: "*"}

preprocessors:
  global_mean:
    region: GL
    box: mean
    baseline: 1961/1990
    obs_is_anomaly: true

diagnostics:
  attributable_warming:
    description: Two- and three-signal fits of the global mean.
    variables:
      GHG: &forced {short_name: tas, mip: Amon, exp: hist-GHG, timerange: 1851/2020, preprocessor: global_mean}
      AER: {<<: *forced, exp: hist-aer}
      NAT: {<<: *forced, exp: hist-nat}
      control: {short_name: tas, mip: Amon, exp: piControl, preprocessor: global_mean}
    scripts:
      fingerprint:
        script: fingerprint
        combine: {ANT: [GHG, AER], GHG: [GHG], AER: [AER], NAT: [NAT]}
        fits:
          two_signal: {label: two signals, forcings: [ANT, NAT], centre: period}
          three_signal: {label: three signals, forcings: [GHG, AER, NAT], centre: period}
        attributable: {reference: 1851/1900, target: 2011/2020}
