"""The service worker's script, with the list of the files that it keeps."""

import hashlib
import json
from pathlib import Path

from flask import current_app, url_for
from xstatic.pkg import leaflet

_KEPT = {".css", ".js", ".json", ".svg"}
_WORKER = Path(__file__).parent / "static" / "worker" / "offline.js"


def _files() -> dict[str, Path]:
    """Every script, style and picture of the page and its extensions, by its URL."""
    folders = {"static": current_app.static_folder}
    folders |= {f"{name}.static": own.static_folder for name, own in current_app.blueprints.items()}
    files = {
        url_for("page.leaflet_file", name=name): Path(leaflet.BASE_DIR, name)
        for name in ("leaflet.js", "leaflet.css")
    }
    for endpoint, folder in folders.items():
        for path in sorted(Path(folder).rglob("*")) if folder else ():
            if path.suffix in _KEPT and path != _WORKER:
                files[url_for(endpoint, filename=path.relative_to(str(folder)).as_posix())] = path
    return files


def worker_script(page: str) -> str:
    """A browser fetches the files again when this changes, as it does with any or with the page."""
    files, digest = _files(), hashlib.sha256(page.encode())
    for path in files.values():
        digest.update(path.read_bytes())
    shell = json.dumps({"version": digest.hexdigest()[:16], "files": list(files)})
    return f"self.shell = {shell};\n{_WORKER.read_text(encoding='utf-8')}"
