"""What the words of a header mean, in the languages that site lists come in."""

import re
import unicodedata
from functools import lru_cache

# Where two words meet without a space: geoBreite, XCOORD, stationlatitude.
_GLUE = re.compile(
    r"(?<=[a-z])(?=[A-Z])"
    r"|(?i:(?<=\b[xy])(?=[ck]oor|pos|utm|loc)|(?<=coord)(?=[xy]\b)|(?=latitud|longitud))"
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """A header's words, in lower case and without accents: geoLänge gives (geo, lange)."""
    name = unicodedata.normalize("NFKD", name).replace("ł", "l").replace("ı", "i")
    name = "".join(char for char in name if not unicodedata.combining(char))
    return tuple(re.findall(r"[^\W\d_]+|\d+", _GLUE.sub(" ", name).lower()))


def _spellings(text: str) -> frozenset[str]:
    return frozenset(words(text))


# Where these name the longitude, the letter O stands for east (Ost, oost), not west (oeste).
GERMANIC_LONGITUDE = _spellings(
    "länge laenge längengrad laengengrad geolaenge geolänge lengte lengtegraad lengde "
    "lengdegrad længde længdegrad"
)
_ROLES = {
    "longitude": GERMANIC_LONGITUDE
    | _spellings(
        "lon long lng longitude longitud longitudine longitudes londd longdd declon declong "
        "długość délka dĺžka dolžina dužina hosszúság boylam pituusaste ilguma bujur долгота "
        "довгота дължина μήκος 经度 經度 経度 경도 ลองจิจูด الطول"
    ),
    "latitude": _spellings(
        "lat latitude latitud latitudine latitudes latdd declat breite breitengrad geobreite "
        "breedte breedtegraad bredde breddegrad szerokość šířka širina szélesség enlem "
        "leveysaste platuma lintang широта ширина πλάτος 纬度 緯度 위도 ละติจูด العرض"
    ),
    "x": _spellings(
        "x posx utmx utme easting eastings east rechtswert "
        "ostwert ost este leste est oost öst øst itä abscisse"
    ),
    "y": _spellings(
        "y posy utmy utmn northing northings north hochwert "
        "nordwert nord norte noord norr pohjoinen ordonnée"
    ),
    "code": _spellings(
        "id ident identifier identifiant identificador code código codice codi cod cd cve clave "
        "kod kode koodi kennung key label stationid siteid wellid sensorid nodeid staid код "
        "індекс индекс κωδικός 编号 站号 区站号 番号 地点番号 コード 코드 지점"
    ),
    "number": _spellings("no nr num number numéro nummer stn wmo icao indicativo номер"),
    "name": _spellings(
        "name nom nome nombre naam navn namn nazwa název nimi név site station well sensor node "
        "point punkt location borehole estación estação stazione stacja stanice istasyon standort "
        "messstelle stationsname brunnen pozo poço puits sitio punto название станция 名称 站名 "
        "地点名 지점명"
    ),
    "set": _spellings("set sets subset sites wells sensors stations members points layout"),
    "value": _spellings(
        "value values result objective score loss response output wert ergebnis valor valeur "
        "valore resultado résultat waarde wynik значение 值 値"
    ),
    "state": _spellings("state status"),
    "reason": _spellings("reason"),
}

# These qualify a header, but are too common to show that a row is one.
_HINTS = {
    "e": _spellings("e"),
    "n": _spellings("n"),
    "minutes": _spellings("min mins minute minutes minuten minutos 分"),
    "seconds": _spellings("sec secs second seconds sek sekunden seg segundos 秒"),
    "hemisphere": _spellings("hem hemi hemisphere ns ew n e"),
    "position": _spellings("geo geopoint gps location coordinates coordonnées coordenadas"),
    "error": _spellings("err error std sigma accuracy"),
}
_WORDS = _ROLES | _HINTS


def has_role(name: str, role: str) -> bool:
    return not _WORDS[role].isdisjoint(words(name))


def is_exactly(name: str, role: str) -> bool:
    return len(words(name)) == 1 and has_role(name, role)


def qualifiers(name: str, role: str) -> tuple[str, ...]:
    """The other words, which the two columns of one coordinate pair share."""
    return tuple(word for word in words(name) if word not in _WORDS[role])


def is_header_word(name: str) -> bool:
    return len(words(name)) <= 5 and any(has_role(name, role) for role in _ROLES)


def is_total(text: str) -> bool:
    """Whether a cell opens a spreadsheet's summary row."""
    totals = "total totals totale totaal sum summe suma gesamt mean average mittelwert итого 合计"
    return len(words(text)) == 1 and words(text)[0] in words(totals)
