"""The gateway's settings: a versioned TOML file, one type a table. See docs/configuration.md."""

from gateway.config.endpoint import Endpoint
from gateway.config.places import default_config_path, default_state_dir
from gateway.config.reading import load_config, parse_config, read_draft
from gateway.config.tables import (
    FORMAT_VERSION,
    AlertSettings,
    BrokerSettings,
    ClinicSettings,
    Config,
    ModelSettings,
    PageSettings,
    PatientSettings,
    RawSignalSettings,
    SensorKind,
    SensorSettings,
)

__all__ = [
    "FORMAT_VERSION",
    "AlertSettings",
    "BrokerSettings",
    "ClinicSettings",
    "Config",
    "Endpoint",
    "ModelSettings",
    "PageSettings",
    "PatientSettings",
    "RawSignalSettings",
    "SensorKind",
    "SensorSettings",
    "default_config_path",
    "default_state_dir",
    "load_config",
    "parse_config",
    "read_draft",
]
