format_version: 1
documentation:
  title: A stored recipe, on synthetic data
diagnostics:
  stored:
    scripts:
      fingerprint:
        script: fingerprint
        problem: problem.nc
        periods: {early: 1956/1970, all: 1956/1975}
        fits:
          calibrated: {method: [sof, rof]}
        attributable: {}
