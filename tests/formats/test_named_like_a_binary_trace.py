"""A file that is named as libCacheSim's traces are is first tried as one."""

import subprocess
import sys

import vacdh

READ = "import sys, vacdh; vacdh.bench(sys.argv[1], policy='lru', compile=False); print(*sys.modules)"


def test_it_is_read_without_the_other_formats_and_servers(tmp_path):
    vacdh.generate(trace := tmp_path / "a.oracleGeneral.zst", requests=50)
    loaded = subprocess.check_output([sys.executable, "-c", READ, trace], text=True).split()
    assert "trace_formats._formats.oracle_general" in loaded
    assert not {"trace_formats._tables.table", "vacdh_plugins._servers.redis"} & set(loaded)


def test_the_content_still_decides(tmp_path):
    (trace := tmp_path / "a.oracleGeneral").write_text("time,id,size\n0,a,5\n1,a,5\n")
    (result,) = vacdh.bench(trace, policy="lru", capacity=10, compile=False)
    assert (result.format, result.hits) == ("csv", 1)
