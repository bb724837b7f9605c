import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
# Never the user's own home; kept between runs, because preparing Spark and Airflow takes a minute.
os.environ["INFOSIFT_HOME"] = str(ROOT / ".cache" / "home")
os.environ["AIRFLOW_HOME"] = str(ROOT / ".cache" / "home" / "airflow-for-imports")
os.environ.pop("INFOSIFT_PIPELINES", None)
logging.getLogger("py4j").setLevel(logging.WARNING)  # it logs at exit, into a closed capture


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` runs two processes; only one of them starts the shared Spark."""
    for item in items:
        if "spark_engine" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("spark"))
        elif item.path.name == "test_run_command.py":
            item.add_marker(pytest.mark.xdist_group("airflow"))


@pytest.fixture(scope="session")
def reference():
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip(f"the public reference data is not at {folder}")
    return folder


@pytest.fixture(scope="session")
def spark_engine():
    """One Spark for all tests."""
    from infosift.cli.embedded.spark import spark_environment
    from infosift.engines.spark import SparkEngine

    with pytest.MonkeyPatch.context() as patch:
        for name, value in spark_environment("local[2]", short_jobs=True).items():
            patch.setenv(name, value)
        patch.setenv("PYTHONPATH", str(ROOT))  # so that executors can import the tests' criteria
        warehouse = (ROOT / ".cache" / "warehouse").as_uri()
        conf = {"spark.sql.shuffle.partitions": "2", "spark.sql.warehouse.dir": warehouse}
        engine = SparkEngine({"spark.master": "local[2]", **conf})
        engine.context.setLogLevel("ERROR")
    with engine:
        yield engine


@pytest.fixture(scope="session")
def spark(spark_engine):
    return spark_engine.session()
