# Public CMIP6 catalogs of Zarr stores. Pass a name here wherever a catalog is asked for.
# They need the `cloud` extra, and are read anonymously.
pangeo-gcs:
  url: https://storage.googleapis.com/cmip6/pangeo-cmip6.json
  description: Pangeo's CMIP6 archive on Google Cloud Storage
pangeo-aws:
  url: https://cmip6-pds.s3.amazonaws.com/pangeo-cmip6.json
  description: Pangeo's CMIP6 archive on Amazon S3
