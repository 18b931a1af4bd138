"""The areas of ENTSO-E's Transparency Platform, by short code and by Energy Identification Code (EIC)."""

import re
from typing import Annotated

from pydantic import AfterValidator

from .problems import did_you_mean

_COUNTRIES = """
    AL 10YAL-KESH-----5   AT 10YAT-APG------L   BA 10YBA-JPCC-----D   BE 10YBE----------2
    BG 10YCA-BULGARIA-R   CH 10YCH-SWISSGRIDZ   CY 10YCY-1001A0003J   CZ 10YCZ-CEPS-----N
    DE 10Y1001A1001A83F   DK 10Y1001A1001A65H   EE 10Y1001A1001A39I   ES 10YES-REE------0
    FI 10YFI-1--------U   FR 10YFR-RTE------C   GB 10YGB----------A   GE 10Y1001A1001B012
    GR 10YGR-HTSO-----Y   HR 10YHR-HEP------M   HU 10YHU-MAVIR----U   IE 10YIE-1001A00010
    IT 10YIT-GRTN-----B   LT 10YLT-1001A0008Q   LU 10YLU-CEGEDEL-NQ   LV 10YLV-1001A00074
    MD 10Y1001A1001A990   ME 10YCS-CG-TSO---S   MK 10YMK-MEPSO----8   MT 10Y1001A1001A93C
    NL 10YNL----------L   NO 10YNO-0--------C   PL 10YPL-AREA-----S   PT 10YPT-REN------W
    RO 10YRO-TEL------P   RS 10YCS-SERBIATSOV   SE 10YSE-1--------K   SI 10YSI-ELES-----O
    SK 10YSK-SEPS-----K   TR 10YTR-TEIAS----W   UA 10Y1001C--00003F   XK 10Y1001C--00100H
"""
_ZONES = """
    DE-LU 10Y1001A1001A82H   DE-50HZ 10YDE-VE-------2   DE-AMPRION 10YDE-RWENET---I
    DE-TENNET 10YDE-EON------1   DE-TRANSNET 10YDE-ENBW-----N
    DK1 10YDK-1--------W   DK2 10YDK-2--------M   IE-SEM 10Y1001A1001A59C   NIE 10Y1001A1001A016
    IT-NORD 10Y1001A1001A73I   IT-CNOR 10Y1001A1001A70O   IT-CSUD 10Y1001A1001A71M
    IT-SUD 10Y1001A1001A788   IT-CALA 10Y1001C--00096J   IT-SARD 10Y1001A1001A74G
    IT-SICI 10Y1001A1001A75E
    NO1 10YNO-1--------2   NO2 10YNO-2--------T   NO3 10YNO-3--------J   NO4 10YNO-4--------9
    NO5 10Y1001A1001A48H
    SE1 10Y1001A1001A44P   SE2 10Y1001A1001A45N   SE3 10Y1001A1001A46L   SE4 10Y1001A1001A47J
"""
_WORDS = (_COUNTRIES + _ZONES).split()
AREAS = dict(zip(_WORDS[::2], _WORDS[1::2], strict=True))
_LETTERS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"


def eic(area: str) -> str:
    """The EIC of an area that is given by it or by a short code: FI, SE4, se_4 or DE-LU."""
    code = area.strip().upper()
    if re.fullmatch(r"[0-9]{2}[0-9A-Z-]{14}", code):
        weighted = sum(_LETTERS.index(letter) * (16 - place) for place, letter in enumerate(code[:15]))
        if code[15] != _LETTERS[36 - (weighted - 1) % 37]:
            raise ValueError(f"{code!r} is a mistyped EIC: its check letter does not fit")
        return code
    for short, known in AREAS.items():
        if short.replace("-", "") == re.sub(r"[-_ ]", "", code):
            return known
    raise ValueError(f"{area[:40]!r} is neither a known area nor an EIC{did_you_mean(code[:40], AREAS)}")


def _checked(area: str) -> str:
    eic(area)
    return area


EntsoeArea = Annotated[str, AfterValidator(_checked)]
"""A site's `entsoe_area`, kept as written."""
