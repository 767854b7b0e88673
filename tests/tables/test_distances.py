import numpy as np
import pytest

from combiset.errors import InputError
from combiset.tables.distances import read_distances
from combiset.tables.sites import read_sites

EXPECTED = [[0, 1.5, 4], [1.5, 0, 2.5], [4, 2.5, 0]]
NETWORK = """[JUNCTIONS]
;ID Elev Demand
 A 10 1
 B 12 2
 J 11
[TANKS]
 C 20 1 0 5 9 0
[PIPES]
 P1 A B 1.5 200 110 ;old
 P2 B J 2.5 200 110
 P3 A J 9 200 110
[PUMPS]
 U1 J C HEAD 1
[OPTIONS]
 Units LPS
[COORDINATES]
 A 0 0
 B 100 0
 C 0 100
[VERTICES]
 P1 50 -20
[END]
"""


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,4\n1.5,0,2.5\n4,2.5,0\n",
        ",C,A,B\nC,0,4,2.5\nA,4,0,1.5\nB,2.5,1.5,0\n",
        "id;C;A;B\nA;4;0;1,5\nB;2,5;1,5;0\nC;0;4;2,5\n",
        "C,A,B\n0,4,2.5\n4,0,1.5\n2.5,1.5,0\n",
        "C 0 4 2.5\nA 4 0 1.5\nB 2.5 1.5 0\n",
        ",A,B,C\nA,0,,\nB,1.5,0,\nC,4,2.5,0\n",
        ",A,B,C\nA,0,1.5,4\nB,0,0,2.5\nC,0,0,0\n",
        ",A,Z,B,C\nA,0,7,1.5,4\nZ,7,0,7,7\nB,1.5,7,0,2.5\nC,4,7,2.5,0\n",
        "from,to,length\nA,B,1.5\nC,B,2.5\nA,C,9\n",
        "A B 1.5\nB J 1\nJ C 1.5\n",
        "A B 1.5\nB C 2.5\n",
        "pipe,node1,node2,diameter,Length (m)\np,A,B,200,1.5\nq,B,C,150,2.5\nr,B,A,99,3\n",
        "length,target,source\n1.5,A,B\n2.5,B,C\n",
        NETWORK,
    ],
)
@pytest.mark.parametrize("labels", ["ABC", "789"])
def test_one_network_written_in_many_ways(saved, text, labels):
    if text != NETWORK:
        text = text.translate(str.maketrans("ABCJZ", labels + "56"))
    found = read_distances(saved(text), "ABC" if text == NETWORK else labels)
    assert found.matrix.tolist() == EXPECTED


def test_a_data_frames_own_numbering(saved):
    text = ",0,1,2\n0,0,1.5,4\n1,1.5,0,2.5\n2,4,2.5,0\n"
    assert read_distances(saved(text), "ABC").matrix.tolist() == EXPECTED


def test_shortest_ways_against_floyd_and_warshall(saved):
    rng = np.random.default_rng(0)
    edges = [(i, i + 1) for i in range(29)] + rng.integers(30, size=(40, 2)).tolist()
    lengths = rng.integers(0, 20, len(edges))
    naive = np.where(np.eye(30), 0, np.inf)
    for (a, b), length in zip(edges, lengths, strict=True):
        naive[a, b] = naive[b, a] = min(naive[a, b], length)
    for k in range(30):
        naive = np.minimum(naive, naive[:, [k]] + naive[k])
    text = "".join(f"{a} {b} {n}\n" for (a, b), n in zip(edges, lengths, strict=True))
    sites = rng.permutation(30)[:12]
    assert (read_distances(saved(text), sites).matrix == naive[np.ix_(sites, sites)]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,length\nA,B,1\n", "no edge at site 'C'"),
        ("from,to,length\nA,B,1\nC,D,1\n", "no way from site 'A' to 'C'"),
        ("from,to,length\nA,B,1\nB,C,-1\n", "length -1"),
        ("from,to,length\nA,B,1\nB,C,\n", "line 3"),
        ("0,1\n1,0\n", "for 2 sites, not 3"),
        (",A,B,D\nA,0,1,2\nB,1,0,3\nD,2,3,0\n", "no row for site 'C'"),
        (",A,B,C\nA,0,1,\nB,1,0,3\nC,,3,0\n", "line 2, column 'C'"),
        ("a,b,c,d\nA,B,1,2\nB,C,3,4\n", "from, to and length"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_distances(saved(text), "ABC")


def test_a_networks_nodes_are_sites(saved):
    sites = read_sites(saved(NETWORK))
    assert (sites.ids, sites.coords.tolist()) == ([*"ABC"], [[0, 0], [100, 0], [0, 100]])
    assert sites.texts("type") == ["junction", "junction", "tank"]
    assert (sites.numbers("demand").tolist(), sites.skipped[0].line) == ([1, 2, 0], 5)
    assert "metres" in read_distances(saved(NETWORK), sites.ids).notes[-1]


def test_net3(data):
    path = data / "site_lists" / "Net3.inp"
    sites = read_sites(path)
    matrix = read_distances(path, sites.ids).matrix
    assert matrix[sites.ids.index("10"), sites.ids.index("101")] == 14200


def test_the_reader_refuses_as_many_sites_as_a_space_does(tmp_path):
    with pytest.raises(InputError, match="limited to 5,000 sites, not 5,001"):
        read_distances(tmp_path / "never read.csv", range(5_001))
