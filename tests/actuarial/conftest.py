import numpy as np
import pytest
import xarray as xr

import mortlib as ml


@pytest.fixture(scope="session")
def nation():
    return ml.load("usa", sample=True).select(ages=(55, 89), years=(1985, 2019))


@pytest.fixture(scope="session")
def future(nation):
    return ml.fit(nation, "apc").forecast(60, n=20, seed=1, uncertainty="trend")


@pytest.fixture
def xtbml(tmp_path):
    """Writes an invented table, by age or by age and a second axis."""

    def write(name, values, content="Annuitant Mortality", axes=("Age",)):
        def cells(row):
            return "".join(f'<Y t="{t}">{v}</Y>' for t, v in row.items())

        body = f"<Axis>{cells(values)}</Axis>"
        if len(axes) > 1:
            body = "".join(
                f'<Axis t="{t}"><Axis>{cells(r)}</Axis></Axis>' for t, r in values.items()
            )
        about = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
        meta = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        path = tmp_path / f"{name}.xml"
        path.write_text(
            f"<XTbML><ContentClassification>{about}</ContentClassification><Table>"
            f"<MetaData>{meta}</MetaData><Values>{body}</Values></Table></XTbML>",
            "utf-8-sig",
        )
        return path

    return write


@pytest.fixture
def gompertz():
    """Rates for two sexes at ages 50-109, the same in every year."""
    ages = np.arange(50, 110)
    levels = xr.DataArray([0.002, 0.004], {"sex": ["female", "male"]})
    return levels * xr.DataArray(np.exp(0.09 * (ages - 50)), {"age": ages})
