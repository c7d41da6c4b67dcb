"""The type of what is read from, or written to, YAML and JSON."""

from typing import Any

Document = dict[str, Any]  # its values are text, numbers, lists and further documents, whose form only its keys settle
