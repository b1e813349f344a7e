"""A real PostgreSQL and a real S3 server on loopback, which a test may kill and start again."""

import json
import os
import pwd
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

HOST = "127.0.0.1"
PASSWORD = "s3cr@t/pa:ss%w0rd"
_LONGEST_START_S = 120


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [own.getsockname()[1] for own in sockets]


@contextmanager
def hanging_port():
    """It takes connections, and never answers."""
    with socket.create_server((HOST, 0)) as listener:
        yield listener.getsockname()[1]


class _Server:
    program = package = ""
    user = None

    @classmethod
    def running(cls):
        if not shutil.which(cls.program):
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"needs `{cls.program}` on the PATH, from conda-forge's {cls.package}")
        with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # which any user may enter
            server = cls(Path(folder))
            try:
                server.start()
                yield server
            finally:
                server.kill()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = psutil.Popen(
                self.command, stdout=log, stderr=log, cwd=self.folder, user=self.user
            )
        deadline = time.monotonic() + _LONGEST_START_S
        while True:
            try:
                return self.probe()
            except Exception as error:
                if self.process.poll() is not None or time.monotonic() > deadline:
                    pytest.fail(f"{error!r}\n{(self.folder / 'log').read_text()[-3000:]}")
                time.sleep(0.2)

    def kill(self):
        """With no chance to finish anything."""
        if self.process.poll() is not None:
            return
        self.process.suspend()
        children = self.process.children(recursive=True)
        for process in (*children, self.process):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        psutil.wait_procs(children, timeout=1)

    def addresses(self):
        """The hosts that it listens on, or is connected to."""
        links = self.process.net_connections()
        return {end.ip for link in links for end in (link.laddr, link.raddr) if end}

    def for_a_test(self):
        if self.process.poll() is not None:
            self.start()
        self.renew(f"test_{uuid.uuid4().hex}")
        return self


class PostgreSQL(_Server):
    program, package = "initdb", "postgresql"

    def __init__(self, folder):
        self.folder, [self.port], self.database = folder, free_ports(1), "postgres"
        (folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # which it refuses to run as
            self.user = pwd.getpwnam("nobody").pw_uid
            for path in (folder, folder / "password"):
                os.chown(path, self.user, -1)
        initdb = Path(shutil.which("initdb")).resolve()
        options = ["-U", "owner", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8"]
        line = [initdb, "-D", "data", "--no-sync", "--no-locale", *options]
        subprocess.run(line, cwd=folder, user=self.user, check=True, capture_output=True)
        self.command = [initdb.with_name("postgres"), "-D", "data", "-h", HOST, "-k", ""]
        # A session that is not in UTC shows what depends on its zone.
        self.command += ["-p", str(self.port), "-c", "timezone=Asia/Tokyo", "-c", "fsync=off"]

    @property
    def url(self):
        return f"postgresql://owner:{quote(PASSWORD, safe='')}@{HOST}:{self.port}/{self.database}"

    def probe(self):
        execute(self.url, "select 1")

    def renew(self, name):
        execute(self.url, f"create database {name}")
        self.database = name


class S3(_Server):
    program, package = "weed", "seaweedfs"

    def __init__(self, folder):
        self.folder, ports = folder, free_ports(8)
        keys = [{"accessKey": "test-key", "secretKey": PASSWORD}]
        identity = {"name": "test", "credentials": keys, "actions": ["Admin", "Read", "Write"]}
        (folder / "keys.json").write_text(json.dumps({"identities": [identity]}))
        names = [f"{p}.port{k}" for p in ("s3", "master", "volume", "filer") for k in ("", ".grpc")]
        self.command = [
            *("weed", "server", "-s3", "-dir=.", f"-ip={HOST}", f"-ip.bind={HOST}"),
            *(f"-{name}={port}" for name, port in zip(names, ports, strict=True)),
            *("-master.telemetry=false", "-s3.port.iceberg=0", "-s3.config=keys.json"),
            *("-master.volumeSizeLimitMB=16", "-volume.max=64", "-volume.minFreeSpace=0"),
            *(f"-{part}.localSocket={folder}/{part}.sock" for part in ("s3", "filer")),
        ]
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://{HOST}:{ports[0]}",
            "AWS_ACCESS_KEY_ID": "test-key",
            "AWS_SECRET_ACCESS_KEY": PASSWORD,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": HOST,
        }

    @property
    def client(self):
        import s3fs

        return s3fs.S3FileSystem(
            key="test-key",
            secret=PASSWORD,
            endpoint_url=self.environment["AWS_ENDPOINT_URL"],
            client_kwargs={"region_name": "us-east-1"},
            config_kwargs={"proxies": {}},
            use_listings_cache=False,
        )

    def probe(self):
        socket.create_connection((HOST, self.environment["AWS_ENDPOINT_URL"].split(":")[2])).close()
        if not self.client.exists("bucket"):
            self.client.mkdir("bucket")
        # Each write goes to another volume, and those are made or found only after the start.
        for _ in range(8):
            self.client.pipe_file("bucket/probe", b"up")
            assert self.client.cat_file("bucket/probe") == b"up"

    def renew(self, name):
        self.url = f"s3://bucket/{name}"


def execute(url, *statements):
    """Runs SQL in any database, and returns the rows of the last statement."""
    import sqlalchemy as sa

    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        if url.startswith("postgresql"):
            connection.execution_options(isolation_level="AUTOCOMMIT")
        for statement in statements:
            result = connection.execute(sa.text(statement.replace(":", r"\:")))
        rows = [tuple(row) for row in result] if result.returns_rows else []
        connection.commit()
    return rows
