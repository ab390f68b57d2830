import pytest
from llama_index.core import Document, StorageContext, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.node_parser import TextSplitter
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters, SimpleVectorStore

from nnmdb.llamaindex import NnmdbVectorStore

pytestmark = pytest.mark.allow_hosts(["127.0.0.1"])


class Compass(BaseEmbedding):
    """A text points where its last word says."""

    def _get_query_embedding(self, query):
        points = {"north": [0, 1], "up": [0, 1], "northish": [0.1, 1], "east": [1, 0.2], "south": [0, -1]}
        return points[query.split()[-1]]

    def _get_text_embedding(self, text):
        return self._get_query_embedding(text)

    async def _aget_query_embedding(self, query):
        return self._get_query_embedding(query)


class Lines(TextSplitter):
    """The default splitter may download its data."""

    def split_text(self, text):
        return text.splitlines()


DOCUMENTS = [
    Document(id_="poles", text="ice north\npenguins south", metadata={"year": 2020, "tags": ["a", "b"]}),
    Document(id_="sky", text="lights northish", metadata={"year": 2024, "tags": [], "title": "50% Green"}),
    Document(id_="log", text="ERR_4012 east", metadata={"title": "", "text": "own"}),
]
SETTINGS = {"embed_model": Compass(), "transformations": [Lines()]}


def index_in(store):
    storage = StorageContext.from_defaults(vector_store=store)
    return VectorStoreIndex.from_documents(DOCUMENTS, storage_context=storage, **SETTINGS)


def words_of(found):
    return [one.text.split()[0] for one in found]


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    """Ours, and LlamaIndex's own as the truth."""
    store = NnmdbVectorStore(tmp_path_factory.mktemp("store"))
    yield index_in(store), index_in(SimpleVectorStore())
    store.close()


TESTS = [
    ("year", "==", 2020),
    ("year", "!=", 2020),
    ("year", ">", 2020),
    ("year", ">=", 2020),
    ("year", "<", 2024),
    ("year", "<=", 2020),
    ("year", "in", [2024, 1]),
    ("year", "nin", [2024]),
    ("tags", "any", ["b", "c"]),
    ("tags", "all", ["b", "c"]),
    ("tags", "contains", "a"),
    ("tags", "is_empty", None),
    ("title", "is_empty", None),
    ("title", "text_match", "Green"),
    ("title", "text_match_insensitive", "% gr"),
    ("text", "==", "own"),
    ("doc_id", "==", "sky"),
]


@pytest.mark.parametrize("condition", ["and", "or", "not"])
def test_filters_and_scores_are_those_of_llamaindex_s_own_store(indexes, condition):
    singles = [MetadataFilter(key=key, operator=operator, value=value) for key, operator, value in TESTS]
    for tests in ([], *([one] for one in singles), *zip(singles, singles[3:], strict=False)):
        filters = MetadataFilters(filters=tests, condition=condition)
        ours, theirs = (
            one.as_retriever(similarity_top_k=4, filters=filters).retrieve("north") for one in indexes
        )
        assert [(one.text, one.metadata) for one in ours] == [(one.text, one.metadata) for one in theirs], (
            tests
        )
        assert [one.score for one in ours] == pytest.approx([one.score for one in theirs], abs=1e-6)


async def test_retrievers_take_nested_filters_documents_diversity_and_words(indexes):
    async def words(query="north", **options):
        return words_of(await indexes[0].as_retriever(**options).aretrieve(query))

    old = MetadataFilters(filters=[MetadataFilter(key="year", value=2020)], condition="not")
    assert await words(filters=MetadataFilters(filters=[old, MetadataFilter(key="title", value="")])) == [
        "ERR_4012"
    ]
    assert await words(doc_ids=["poles"]) == ["ice", "penguins"]
    diverse = {"mmr_threshold": 0.3, "mmr_prefetch_k": 3}
    assert await words(vector_store_query_mode="mmr", vector_store_kwargs=diverse) == ["ice", "ERR_4012"]
    assert await words("ERR_4012 up", vector_store_query_mode="hybrid", alpha=0.2) == ["ERR_4012", "ice"]
    assert await words("ERR_4012 up", vector_store_query_mode="hybrid", alpha=1, hybrid_top_k=1) == ["ice"]
    assert await words("a penguin", vector_store_query_mode="text_search") == ["penguins"]
    with pytest.raises(ValueError, match="the mode svm"):
        await words(vector_store_query_mode="svm")


async def test_an_index_is_opened_again_and_changed():
    store = NnmdbVectorStore("db", memory="64M")
    assert (store.client, store.get_nodes()) == (None, [])
    index_in(store)
    store.close()
    store = NnmdbVectorStore.from_dict(store.to_dict())
    index = VectorStoreIndex.from_vector_store(store, **SETTINGS)
    await index.adelete_ref_doc("poles")
    await index.ainsert(Document(id_="new", text="moss north"))
    found = index.as_retriever(similarity_top_k=5).retrieve("north")
    assert [one.node.ref_doc_id for one in found] == ["new", "sky", "log"]
    await index.adelete_nodes([found[0].node_id])
    assert words_of(await store.aget_nodes([one.node_id for one in found])) == ["lights", "ERR_4012"]
    await store.aclear()
    assert len(store.client) == 0
