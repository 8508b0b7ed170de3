"""S3, with one try for each request."""

from s3fs import S3FileSystem


class PlainS3FileSystem(S3FileSystem):
    retries = 1
