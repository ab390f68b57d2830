import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import InMemoryVectorStore
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import nnmdb
from nnmdb.langchain import NnmdbVectorStore

pytestmark = pytest.mark.allow_hosts(["127.0.0.1"])


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self):
        store = NnmdbVectorStore("db", embedding=self.get_embeddings(), durability="relaxed")
        yield store
        store.close()


class Compass(Embeddings):
    """A text points where its first word says."""

    def embed_query(self, text):
        return {"north": [0, 1], "northish": [0.1, 1], "east": [1, 0.2], "south": [0, -1]}[text.split()[0]]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


DOCUMENTS = [
    Document("north pole", id="a", metadata={"year": 2020, "tags": ["ice", "cold"], "text": "own", "id": 1}),
    Document("northish lights", id="b", metadata={"year": 2024, "tags": [], "by": {"name": "O'Neil"}}),
    Document("east ERR_4012 wind", id="c", metadata={"year": "old", "a `b` ?": "100%", "_metadata": 5}),
    Document("south pole", id="d"),
]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = NnmdbVectorStore.from_documents(DOCUMENTS, Compass(), path=tmp_path_factory.mktemp("store"))
    yield store
    store.close()


def ids_of(documents):
    return "".join(document.id for document in documents)


@pytest.mark.parametrize(
    ("filter", "expected"),
    [
        ({}, "abcd"),
        ({"year": 2020, "id": 1}, "a"),
        ({"year": None}, "d"),
        ({"year": {"$ne": 2020}}, "bcd"),
        ({"year": {"$gt": 2020, "$lte": 2024}}, "b"),
        ({"id": {"$not": {"$gte": 1}}}, "bcd"),
        ({"year": {"$not": {"$gte": 2021}}}, "ad"),
        ({"year": {"$in": ["old", None]}}, "cd"),
        ({"year": {"$in": []}}, ""),
        ({"year": {"$nin": [2020, 2024]}}, "cd"),
        ({"year": {"$between": [2000, 2020]}}, "a"),
        ({"tags": {"$exists": False}}, "cd"),
        ({"tags": ["ice", "cold"]}, "a"),
        ({"tags": {"$ne": ["cold", "ice"]}}, "abcd"),
        ({"tags": {"$all": ["cold", "ice"], "$any": ["ice", "x"], "$contains": "ice"}}, "a"),
        ({"by.name": "O'Neil"}, "b"),
        ({"by": {"name": {"$ilike": "o_n%"}}}, "b"),
        ({"by.name": "x' OR 'a' IN tags OR year > '"}, ""),
        ({"a `b` ?": {"$icontains": "0%"}}, "c"),
        ({"a `b` ?": {"$icontains": "1%"}}, ""),
        ({"$or": [{"text": "own"}, {"_metadata": 5}]}, "ac"),
        ({"$or": []}, ""),
        ({"$not": {"$and": [{"year": 2020}, {"tags": {"$contains": "ice"}}]}}, "bcd"),
        ({"$nor": [{"year": 2020}, {"by.name": "O'Neil"}]}, "cd"),
    ],
    ids=str,
)
def test_filters_choose_documents(store, filter, expected):
    assert ids_of(store.similarity_search("north", filter=filter)) == expected


@pytest.mark.parametrize(
    ("filter", "message"),
    [({"year": {"$regex": "2"}}, r"the operator \$regex"), ({"year": {"$in": "old"}}, "takes a list")],
)
def test_a_filter_that_cannot_be_translated_is_refused(store, filter, message):
    with pytest.raises(ValueError, match=message):
        store.similarity_search("north", filter=filter)


def test_documents_come_back_whole(store):
    assert store.get_by_ids(["d", "unknown", "c", "b", "a"]) == DOCUMENTS[::-1]
    assert ids_of(store.similarity_search("north", filter={"id": None}, where="year > ?", params=[0])) == "b"


async def test_scores_and_diversity_are_those_of_langchain_s_own_store(store):
    own = InMemoryVectorStore.from_documents(DOCUMENTS, Compass())
    scores = [[score for _, score in one.similarity_search_with_score("north")] for one in (store, own)]
    assert scores[0] == pytest.approx(scores[1], abs=1e-6)
    for weight, expected in ((1, "ab"), (0.3, "ac")):
        options = {"search_type": "mmr", "search_kwargs": {"k": 2, "fetch_k": 3, "lambda_mult": weight}}
        assert ids_of(own.as_retriever(**options).invoke("north")) == expected
        assert ids_of(store.as_retriever(**options).invoke("north")) == expected
        assert ids_of(await store.as_retriever(**options).ainvoke("north")) == expected
    near = store.as_retriever(
        search_type="similarity_score_threshold", search_kwargs={"score_threshold": 0.5}
    )
    assert ids_of(near.invoke("north")) == "ab"


async def test_words_are_searched_beside_the_vector_or_alone():
    store = NnmdbVectorStore.from_documents(DOCUMENTS, Compass(), path="db", text_weight=0.7)
    assert store.database.info().text_fields == {}
    assert ids_of(store.similarity_search("north ERR_4012 wind", k=1)) == "c"
    assert ids_of(store.similarity_search("north ERR_4012 wind", k=1, text_weight=0)) == "a"
    assert ids_of(store.similarity_search_by_vector([0, 1], k=1)) == "a"
    assert ids_of(await store.amax_marginal_relevance_search("north ERR_4012 wind", k=2)) == "ca"
    store.add_texts(["south poles"], ids=["e"])
    # Compass has no vector for this, and its punctuation asks for nothing.
    found = await store.asimilarity_search('which "blue" -pole?', text_weight=1, filter={"year": None})
    assert ids_of(found) == "de"


def test_the_first_add_creates_the_database_and_other_stores_find_it(tmp_path):
    path = tmp_path / "new/db"
    writer, reader = NnmdbVectorStore(path, Compass(), metric="l2"), NnmdbVectorStore(path, Compass())
    assert writer.add_texts([]) == []
    assert not path.parent.exists()
    writer.add_documents(DOCUMENTS)
    writer.delete(["a", "b"], filter={"year": 2024})
    writer.delete(filter={"year": "old"})
    assert ids_of(reader.similarity_search("north")) == "ad"
    assert reader.database.info().metric == "l2"
    with pytest.raises(ValueError, match="give ids or a filter"):
        writer.delete()


def test_it_opens_rows_that_were_imported():
    with nnmdb.open("db", dimensions=2) as db:
        db.put(7, [0, 1], {"body": "seven", "year": 2020})
    store = NnmdbVectorStore("db", Compass(), text_field="body", read_only=True)
    expected = [Document("seven", id="7", metadata={"year": 2020})]
    assert store.similarity_search("north", filter={"year": 2020}) == store.get_by_ids(["7", "x"]) == expected
