"""Google Cloud Storage over plain HTTP, with one try for each request."""

from inspect import unwrap

from gcsfs.core import GCSFileSystem


class PlainGCSFileSystem(GCSFileSystem):
    """`gcsfs.GCSFileSystem` would first ask a gRPC service for the bucket's type."""

    _request = unwrap(GCSFileSystem._request)
    _get_file = unwrap(GCSFileSystem._get_file_request)  # in one request, with no ranges
