"""Prints the service's OpenAPI schema, for `npm run generate`. No service need be running."""

import json

from prstream_service.http.app import create_app
from prstream_service.settings import Settings

if __name__ == "__main__":
    print(json.dumps(create_app(Settings("")).openapi()))
