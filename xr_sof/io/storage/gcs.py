"""Google Cloud Storage over plain HTTP, with one try for each request."""

from gcsfs.core import GCSFileSystem


class PlainGCSFileSystem(GCSFileSystem):
    """`gcsfs.GCSFileSystem` would first ask a gRPC service for the bucket's type."""

    _request = getattr(GCSFileSystem._request, "__wrapped__", GCSFileSystem._request)
