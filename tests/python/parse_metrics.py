"""Prints the names of the metrics in a scrape, which Prometheus's own strict parser must accept."""

import json
import sys

from prometheus_client.openmetrics.parser import text_string_to_metric_families

json.dump([family.name for family in text_string_to_metric_families(json.load(sys.stdin))], sys.stdout)
