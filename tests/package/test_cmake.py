import re
import subprocess
import tomllib
from pathlib import Path
from shlex import quote

import pytest

TOP = Path(__file__).parents[2]
SOURCE = quote(str(TOP))
NOTES = "found faq.md at 5\n2 rows became 3\nintro.md is nearest to todo.md\n"
TOWNS = "Nice at 7.1\n"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """It has been moved since the installation."""
    top = tmp_path_factory.mktemp("installed")
    subprocess.run(
        ["cmake", "--install", TOP / "build", "--prefix", top / "first"], check=True, capture_output=True
    )
    return (top / "first").rename(top / "moved")


def test_find_package_builds_the_examples(run, prefix):
    run(
        f"cmake -S {SOURCE}/examples -B out -G Ninja -DCMAKE_PREFIX_PATH={prefix} "
        "-DCMAKE_C_FLAGS='-std=c99 -pedantic -Wall -Werror' && cmake --build out"
    )
    assert run("out/notes && out/towns") == NOTES + TOWNS
    assert "libnnmdb" in run("ldd out/notes")
    assert "libnnmdb" not in run("ldd out/towns")


def test_pkg_config_builds_the_readmes_snippet_and_c(run, prefix, tmp_path):
    libraries = next(prefix.rglob("libnnmdb.a")).parent
    paths = {"PKG_CONFIG_PATH": str(libraries / "pkgconfig"), "LD_LIBRARY_PATH": str(libraries)}
    (tmp_path / "readme.cpp").write_text(
        re.search(r"```cpp\n(.*?)```", (TOP / "README.md").read_text(), re.DOTALL)[1]
    )
    assert (
        run("c++ -std=c++20 readme.cpp $(pkg-config --cflags --libs nnmdb) && ./a.out", **paths) == "42 0\n"
    )
    static = "$(pkg-config --cflags --libs --static nnmdb | sed s/-lnnmdb/-l:libnnmdb.a/)"
    assert run(f"cc {SOURCE}/examples/towns.c {static} && ./a.out", **paths) == TOWNS
    version = tomllib.loads((TOP / "pyproject.toml").read_text())["project"]["version"]
    assert run("pkg-config --modversion nnmdb", **paths) == f"{version}\n"


def test_the_shared_library_exports_all_that_the_headers_declare_and_no_more(run, prefix):
    headers = "".join(path.read_text() for path in (prefix / "include").rglob("*.h"))

    def functions(listing):
        """Those that are not inline, without their parameters."""
        return {re.split(r"[(\[]", line[19:])[0] for line in listing.splitlines() if line[17:18] == "T"}

    def is_public(name):
        scope, _, last = name.removeprefix("nnmdb::").rpartition("::")
        declared = re.search(rf"(?<![\w~]){re.escape(last)}\(", headers)
        return declared and (not scope or f"class {scope} " in headers) and name != "nnmdb::Import::state"

    exported = run(f"nm -DC --defined-only {next(prefix.rglob('libnnmdb.so'))}")
    everything = functions(run(f"nm -C --defined-only {next(prefix.rglob('libnnmdb.a'))}"))
    assert functions(exported) == set(filter(is_public, everything))
    for line in exported.splitlines():
        assert line[19:].endswith("for nnmdb::Error") or is_public(re.split(r"[(\[]", line[19:])[0]), line


def test_the_man_page_has_every_command_and_flag(run, prefix):
    page = (prefix / "share/man/man1/nnmdb.1").read_text().replace("\\-", "-")
    commands = re.findall(r"^  ([a-z]+)  +[A-Z]", run(f"{prefix}/bin/nnmdb --help"), re.MULTILINE)
    assert len(commands) > 10
    for command in commands:
        assert f"\n.B {command}" in page
        for flag in re.findall(r"^  (--[a-z-]+)", run(f"{prefix}/bin/nnmdb {command} --help"), re.MULTILINE):
            assert flag in page


def test_cpack_builds_a_deb_with_its_dependencies(run):
    run(f"cpack --config {SOURCE}/build/CPackConfig.cmake -B . && dpkg-deb --extract nnmdb_*.deb root")
    assert {"liblmdb0", "libgomp1"} <= set(re.split(r"[\s,]+", run("dpkg-deb --field nnmdb_*.deb Depends")))
    assert (
        run("root/usr/bin/nnmdb db -c 'put 1 2,3; get 1 --format csv' && ls root/usr/include")
        == 'id,vector,attributes\n1,"[2,3]",\nnnmdb\nnnmdb.h\n'
    )


def test_the_source_builds_within_another_project_without_the_packages_of_the_tools(run, tmp_path):
    hidden = " ".join(
        f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON"
        for name in ("CLI11", "ZLIB", "simdjson", "GTest", "benchmark", "Python")
    )
    run("mkdir modules && cp $(pkg-config --path lmdb liburing libxxhash libutf8proc) modules")
    # With the place and the flags of the thread sanitizer's build, so that ccache serves both.
    out = f"{SOURCE}/build/consumer"
    cache = {
        "CCACHE_DIR": str(TOP / "build/cache/ccache"),
        "CCACHE_BASEDIR": str(TOP),
        "CCACHE_NOHASHDIR": "1",
    }
    run(f"rm -rf {out}")
    for way in ("FetchContent", "add_subdirectory"):
        run(
            f"cmake -S {SOURCE}/tests/package/consumer -B {out} -G Ninja -DWAY={way} -DNNMDB_SOURCE={SOURCE} "
            f"{hidden} -DCMAKE_BUILD_TYPE=None -DNNMDB_SANITIZER=thread -DCMAKE_CXX_COMPILER_LAUNCHER=ccache "
            f"-DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 && cmake --build {out}",
            PKG_CONFIG_LIBDIR=str(tmp_path / "modules"),
            CXX="clang++",
            **cache,
        )
        assert run(f"rm -rf ./*.nnmdb && {out}/notes") == NOTES


def test_missing_libraries_are_named_by_their_packages(run):
    message = run(
        f"cmake -S {SOURCE} -B out -DCMAKE_DISABLE_FIND_PACKAGE_fmt=ON", status=1, PKG_CONFIG_LIBDIR="none"
    )
    packages = (
        "liblmdb-dev liburing-dev libxxhash-dev libutf8proc-dev libfmt-dev "
        "libzstd-dev libedit-dev libhdf5-dev"
    )
    assert f"apt install {packages}" in " ".join(message.split())


def test_lmdb_1_is_refused_by_name_when_configuring_and_when_opening(run, prefix, tmp_path):
    (tmp_path / "lmdb.pc").write_text("Name: lmdb\nDescription: Newer\nVersion: 1.0.0\nLibs: -llmdb\n")
    message = run(f"cmake -S {SOURCE} -B out", status=1, PKG_CONFIG_PATH=str(tmp_path))
    assert "Found LMDB 1.0.0, which has another file format" in message

    (tmp_path / "newer.c").write_text(
        'char* mdb_version(int* a, int* b, int* c) { *a = 1; *b = *c = 0; return ""; }'
    )
    run(f"cc -shared -fPIC newer.c -o newer.so && {prefix}/bin/nnmdb put db 1 2,3")
    for command in ("get db 1", "put new 1 2,3"):
        message = run(f"LD_PRELOAD=./newer.so {prefix}/bin/nnmdb {command}", status=1)
        assert "has loaded LMDB 1.0.0" in message
    assert not (tmp_path / "new").exists()
