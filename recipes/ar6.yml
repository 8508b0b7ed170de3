format_version: 1

documentation:
  title: Global warming attributable to human influence, relative to 1850-1900
  description: >-
    Two- and three-signal fits of the global mean, in the manner of the IPCC's sixth assessment.
    ANT is historical less hist-nat, and OTH, mostly aerosols, is ANT less hist-GHG. Give
    realizations of the observations with --obs-ensemble to include their errors.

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
    years_per_mean: 3  # 1850-2020 is 171 years, which five-year means do not fill

diagnostics:
  ar6:
    description: Two- and three-signal fits of the global mean.
    variables:
      ALL: &forced
        short_name: tas
        mip: Amon
        exp: [historical, ssp245]
        timerange: 1850/2020
        preprocessor: global_mean
      NAT: {<<: *forced, exp: hist-nat}
      GHG: {<<: *forced, exp: hist-GHG}
      control: {short_name: tas, mip: Amon, exp: piControl, preprocessor: global_mean}
    scripts:
      fingerprint:
        script: fingerprint
        combine:
          ANT: {ALL: 1, NAT: -1}
          GHG: [GHG]
          OTH: {ALL: 1, NAT: -1, GHG: -1}
          NAT: [NAT]
        fits:
          two_signal: {label: two signals, forcings: [ANT, NAT], centre: period}
          three_signal: {label: three signals, forcings: [GHG, OTH, NAT], centre: period}
          each_model: {label: each model, forcings: [ANT, NAT], centre: period, by_model: true}
        attributable:
          reference: 1850/1900
          target: [2010/2019, 2011/2020]  # the assessment's decade, and the last of the runs
          sums: {ANT: [GHG, OTH]}
          area: region
          approach: [scaling, constrained]
        validate: [noise, responses]
