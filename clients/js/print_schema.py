"""Prints the service's OpenAPI schema, for `npm run generate`. No service need be running."""

import json

from prstream_service.app import create_app

if __name__ == "__main__":
    print(json.dumps(create_app().openapi()))
