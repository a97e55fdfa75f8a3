from tests.life_cycle.data.conftest import atlantic, clean, command, with_variants  # noqa: F401
