"""Print the OpenAPI document."""

import json

from sojourn_service.gateway.app import create_app
from sojourn_workers.settings import Settings

print(json.dumps(create_app("unix:///unused", Settings()).openapi(), indent=1, ensure_ascii=False))
