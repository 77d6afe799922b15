"""A video at several bit rates, made with ffmpeg and served as HLS by nginx."""

import shutil
from pathlib import Path

from stormroute.lab.requirements import LabError, search_path
from stormroute.lab.sandbox import Namespace, log_tail, wait_until

HTTP_PORT = 80
MASTER = "master.m3u8"
SEGMENT_S = 1

_PACKAGE_OF = {"ffmpeg": "ffmpeg", "nginx": "nginx-light"}
# Only so many are encoded. The playlists go round them.
_CLIP_SEGMENTS = 2
# One process, which keeps root's right to read the lab's folder, and writes nowhere else.
_NGINX = """daemon off;
master_process off;
pid {name}.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path {name}; proxy_temp_path {name}; fastcgi_temp_path {name};
    uwsgi_temp_path {name}; scgi_temp_path {name};
    types {{ application/vnd.apple.mpegurl m3u8; video/mp2t ts; }}
    server {{ listen {ip}:{port}; root .; }}
}}
"""


def check_programs() -> None:
    if missing := [name for name in _PACKAGE_OF if not shutil.which(name, path=search_path())]:
        packages = " ".join(_PACKAGE_OF[name] for name in missing)
        raise LabError(f"The lab needs {', '.join(missing)}: run `apt install {packages}`.")


def encode(where: Namespace, folder: Path, ladder: dict[int, int], segments: int) -> None:
    """A test pattern in H.264. `ladder` gives the constant bit rate for each picture height."""
    folder.mkdir()
    master = ["#EXTM3U"]
    for height, bps in ladder.items():
        size = f"{height * 16 // 9 // 2 * 2}x{height}"
        where.run(
            *("ffmpeg", "-v", "error", "-f", "lavfi", "-i", f"testsrc2=size={size}:rate=10"),
            *("-t", _CLIP_SEGMENTS * SEGMENT_S, "-c:v", "libx264", "-preset", "ultrafast"),
            *("-g", 10 * SEGMENT_S, "-b:v", bps, "-maxrate", bps, "-bufsize", bps // 10),
            *("-x264-params", "nal-hrd=cbr", "-f", "segment", "-segment_time", SEGMENT_S),
            folder / f"{height}-%d.ts",
        )
        playlist = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{SEGMENT_S}"]
        for number in range(segments):
            if number and not number % _CLIP_SEGMENTS:
                playlist.append("#EXT-X-DISCONTINUITY")
            playlist += [f"#EXTINF:{SEGMENT_S},", f"{height}-{number % _CLIP_SEGMENTS}.ts"]
        (folder / f"{height}.m3u8").write_text("\n".join([*playlist, "#EXT-X-ENDLIST\n"]))
        largest = max(segment.stat().st_size for segment in folder.glob(f"{height}-*.ts"))
        peak_bps = 8 * largest // SEGMENT_S
        master += [f"#EXT-X-STREAM-INF:BANDWIDTH={peak_bps},RESOLUTION={size}", f"{height}.m3u8"]
    (folder / MASTER).write_text("\n".join(master) + "\n")


def serve(where: Namespace, ip: str, folder: Path) -> None:
    name = f"nginx-{ip}"
    (folder / f"{name}.conf").write_text(_NGINX.format(name=name, ip=ip, port=HTTP_PORT))
    # Cubic, like the traffic that it competes with.
    where.run("ip", "route", "replace", "0.0.0.0/0", "dev", "eth0", "congctl", "cubic")
    log = folder / f"{name}.log"
    where.spawn("nginx", "-p", folder, "-c", f"{name}.conf", "-e", "stderr", log=log)
    if not wait_until((folder / f"{name}.pid").exists, timeout_s=20):
        raise LabError(f"nginx did not start. Its log ends:\n{log_tail(log)}")
