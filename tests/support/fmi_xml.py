"""The documents that the FMI mock sends. `rows` is {station: {time: [a value for each parameter]}}."""

from xml.sax.saxutils import escape

from tuuli.config.names import iso_time

_NAMESPACES = {
    "wfs": "http://www.opengis.net/wfs/2.0",
    "gml": "http://www.opengis.net/gml/3.2",
    "gmlcov": "http://www.opengis.net/gmlcov/1.0",
    "om": "http://www.opengis.net/om/2.0",
    "omso": "http://inspire.ec.europa.eu/schemas/omso/3.0",
    "swe": "http://www.opengis.net/swe/2.0",
    "wml2": "http://www.opengis.net/waterml/2.0",
    "xlink": "http://www.w3.org/1999/xlink",
    "target": "http://xml.fmi.fi/namespace/om/atmosphericfeatures/1.1",
    "BsWfs": "http://xml.fmi.fi/schema/wfs/2.0",
}


def exception(reason, address):
    texts = "".join(_tag("ExceptionText", escape(text)) for text in (reason, f"URI: {address}"))
    return _tag("ExceptionReport", _tag("Exception", texts), ' xmlns="http://www.opengis.net/ows/1.1"')


def multipointcoverage(rows, parameters, result_time):
    if not rows:
        return _collection([])
    positions = "\n".join(f"{_position(station)} {at}" for station, own in rows.items() for at in own)
    values = "\n".join(" ".join(map(_word, row)) for own in rows.values() for row in own.values())
    coverage = (
        _tag("gmlcov:positions", positions)
        + _tag("gml:doubleOrNilReasonTupleList", values)
        + "".join(f'<swe:field name="{name}"/>' for name in parameters)
    )
    # The stations are listed in another order than their rows.
    head = _head(list(rows)[::-1], result_time)
    return _collection([_tag("omso:GridSeriesObservation", head + _tag("om:result", coverage))])


def timevaluepair(rows, parameters, result_time):
    members = []
    for station, own in rows.items():
        for index, name in enumerate(parameters):
            pairs = "".join(
                _tag(
                    "wml2:MeasurementTVP",
                    _tag("wml2:time", iso_time(at)) + _tag("wml2:value", _word(row[index])),
                )
                for at, row in own.items()
            )
            series = _tag("wml2:MeasurementTimeseries", pairs, f' gml:id="obs-obs-1-1-{name}"')
            members.append(_tag("omso:PointTimeSeriesObservation", _head([station], result_time) + series))
    return _collection(members)


def simple(rows, parameters, result_time):
    return _collection(
        _tag(
            "BsWfs:BsWfsElement",
            _tag("gml:Point", _tag("gml:pos", _position(station)))
            + _tag("BsWfs:Time", iso_time(at))
            + _tag("BsWfs:ParameterName", name)
            + _tag("BsWfs:ParameterValue", _word(value)),
        )
        for station, own in rows.items()
        for at, row in own.items()
        for name, value in zip(parameters, row, strict=True)
    )


FORMATS = {write.__name__: write for write in (multipointcoverage, timevaluepair, simple)}


def _head(stations, result_time):
    locations = points = ""
    # Forecast points that share a geoid are listed once, and so are all that have none.
    for station in {station.fmisid or station.geoid: station for station in stations}.values():
        kind, code = ("fmisid", station.fmisid) if station.fmisid else ("geoid", station.geoid or "NaN")
        identifier = _tag(
            "gml:identifier", code, f' codeSpace="http://xml.fmi.fi/namespace/stationcode/{kind}"'
        )
        locations += _tag(
            "target:Location", f'{identifier}<target:representativePoint xlink:href="#point-{code}"/>'
        )
        point = _tag("gml:name", escape(station.name)) + _tag("gml:pos", _position(station))
        points += _tag("gml:Point", point, f' gml:id="point-{code}"')
    result = _tag("om:resultTime", _tag("gml:TimeInstant", _tag("gml:timePosition", iso_time(result_time))))
    return result + _tag("om:featureOfInterest", locations + points)


def _collection(members):
    namespaces = "".join(f' xmlns:{prefix}="{address}"' for prefix, address in _NAMESPACES.items())
    content = "".join(_tag("wfs:member", member) for member in members)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _tag("wfs:FeatureCollection", content, namespaces)


def _position(station):
    return f"{station.latitude:.5f} {station.longitude:.5f}"


def _word(value):
    return str(value).replace("nan", "NaN")


def _tag(name, content, attributes=""):
    return f"<{name}{attributes}>{content}</{name}>"
