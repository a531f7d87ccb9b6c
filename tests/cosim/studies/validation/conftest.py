import pytest


@pytest.fixture
def lag(scenario):
    """Writes a scenario in which a Kalman filter is tuned exactly for a noisy lag, unless told otherwise."""

    def write(rest="", *, sensor="", tuning="", method="kf", plant="", noise=0.3, top="", **more):
        return scenario(
            f"""process_noise = {{ x = {{ std = 0.3 }} }}
            {plant}
            [sensors]
            x = {{ std = 0.5 {sensor} }}
            [estimators.soft]
            method = "{method}"
            process_noise = {{ x = {{ std = {noise} }} }}
            {tuning or "initial = { x = { std = 1 } }"}
            {rest}""",
            top=f"stop = 100\nsample = 1\n{top}",
            **more,
        )

    return write
