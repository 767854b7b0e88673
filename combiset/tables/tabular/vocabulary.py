"""What the words of a header mean, in the languages that site lists come in."""

import re
import unicodedata
from functools import lru_cache

# Where two words meet without a space: geoBreite, XCOORD, stationlatitude.
_GLUE = re.compile(
    r"(?<=[a-z])(?=[A-Z])"
    r"|(?i:(?<=\b[xy])(?=[ck]oor|pos|utm|loc)|(?<=coord)(?=[xy]\b)|(?=latitud|longitud)"
    r"|(?:(?<=\blat)|(?<=\blon)|(?<=\blong))(?=(?:d|deg|dm|dms)\b)|(?<=\butm)(?=zone))"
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
        "довгота дължина μήκος 经度 經度 経度 东经 西经 東経 西経 "
        "경도 ลองจิจูด الطول"
    ),
    "latitude": _spellings(
        "lat latitude latitud latitudine latitudes latdd declat breite breitengrad geobreite "
        "breedte breedtegraad bredde breddegrad szerokość šířka širina szélesség enlem "
        "leveysaste platuma lintang широта ширина πλάτος 纬度 緯度 北纬 南纬 北緯 南緯 "
        "위도 ละติจูด العرض"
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
        "id idno idnum "
        "ident identifier identifiant identificador code código codice codi cod cd cve clave "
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
    "hemisphere": _spellings(
        "hem hemi hemisphere hemisferio hémisphère ns ew we n e dir direction ref sign card"
    ),
    "zone": _spellings("zone zona zon zn sone strefa"),
    "utm": _spellings("utm mga huso fuso fuseau"),
    "band": _spellings("band letter"),
    "system": _spellings("epsg srid crs srs wkid"),
    "ring": _spellings("ring part polygon hole"),
    "area": _spellings("area region zone field parcel block lease group piece poly shape fid"),
    "from": _spellings("from source start origin von desde"),
    "to": _spellings("to target end destination dest nach hasta"),
    "length": _spellings("length distance dist weight len km länge longueur distancia"),
    "position": _spellings(
        "geo geopoint gps location position coords latlon latlng latlong "
        "coordinates coordonnées coordenadas"
    ),
    "scenario": _spellings(
        "scenario scenarios scénario szenario escenario cenário realisation realisations "
        "realization realizations real case member"
    ),
    "weight": _spellings("weight weights gewicht poids peso"),
    "probability": _spellings("probability probabilities prob wahrscheinlichkeit probabilité"),
    "error": _spellings("err error std sigma accuracy"),
}
_WORDS = _ROLES | _HINTS


AXES = ("longitude", "latitude")
_SIDES = {
    "N": _spellings("n north nord norte noord 北 北纬 北緯"),
    "S": _spellings("s south sud sur sul zuid 南 南纬 南緯"),
    "E": _spellings("e east est este leste ost oost 东 東 东经 東経"),
    "W": _spellings("w west oeste ouest ovest 西 西经 西経"),
    "O": _spellings("o"),
    "L": _spellings("l"),
}
_SIDE_LETTERS = {word: letter for letter, spellings in _SIDES.items() for word in spellings}


def has_role(name: str, *roles: str) -> bool:
    """Whether a word of the header has any of these roles."""
    return any(not _WORDS[role].isdisjoint(words(name)) for role in roles)


def side_letter(cell: str) -> str | None:
    """The letter of the hemisphere that a cell names, such as S for "South"."""
    return _SIDE_LETTERS.get(words(cell)[0]) if len(cell) < 9 and len(words(cell)) == 1 else None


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
