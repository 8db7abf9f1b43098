"""`/docs`, as a browser shows it."""

import re

from harness.federation import chromium
from harness.process import run


def test_the_page_shows_every_route_and_opens_the_linked_one(ashlar, tmp_path):
    paths = ashlar.client().get("/openapi.json").expect(200)["paths"]
    url = f"{ashlar.url}/docs#POST/v3/regions"
    page = run([*chromium(tmp_path), "--virtual-time-budget=20000", "--dump-dom", url])
    assert f"Routes shown: {sum(map(len, paths.values()))}." in page
    [opened] = re.findall(r'<details[^>]* open="".*?</details>', page, re.DOTALL)
    assert "create_region" in opened and "parent_region_id" in opened
