"""What import-linter's layers do not hold."""

import grimp
import networkx as nx
import pytest


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("faultloc", cache_dir=None)
    return nx.DiGraph(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    )


def test_no_modules_import_one_another_in_a_circle(imports):
    circles = [each for each in nx.strongly_connected_components(imports) if len(each) > 1]
    assert circles == []


def test_other_packages_see_only_the_face_of_the_locator(imports):
    inside = "faultloc.locate.robust"
    used = {
        to for user, to in imports.edges if to.startswith(inside) and not user.startswith(inside)
    }
    assert used == {f"{inside}.locator"}
