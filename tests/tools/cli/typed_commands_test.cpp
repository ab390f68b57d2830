// The commands on element types other than f32, and on sets.

#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

using TypedProgram = Program;

TEST_F(TypedProgram, StoresBytesAndRefusesOtherValuesByRow) {
  output("nnmdb import bytes line.npy --metric chi2 --type u8");
  EXPECT_EQ(json("nnmdb info bytes").at("type"), "u8");
  EXPECT_EQ(csv("nnmdb search bytes --vector 1,5 -k 3"), "id,distance\n1,0\n0,1\n2,1\n");
  output("nnmdb merge copy bytes && nnmdb export copy --out back.npy");
  EXPECT_EQ(json("nnmdb info copy").at("type"), "u8");
  EXPECT_EQ(floats_in("back.npy"), on_a_line);
  dir.write("bad.npy", npy(Floats{1, 2, 3, 4.5F}, 2));
  expect_refusal("nnmdb import bytes bad.npy", "bad.npy row 1: value 1 is 4.5, but the type u8", "bytes");
  expect_refusal("nnmdb import bytes line.npy --type f16", "u8", "bytes");
  expect_failure("nnmdb import new line.npy --metric hamming --type u8", "does not go with");
}

TEST_F(TypedProgram, ReadsASetOnEachLineHoweverItWasSaved) {
  const std::string clean = "1 2 3 4\n4294967295 3 4\n\n3 4\n";
  const std::string expected = "id,vector,attributes\n1,\"[3,4,4294967295]\",\n2,[],\n3,\"[3,4]\",\n";
  for (const std::string& text :
       {clean, gzip(clean), std::string("\xef\xbb\xbf[1, 2, 3, 4]\r\n{4294967295,3,4}\r\n[]\r\n4\t3 3")}) {
    dir.write("sets.txt", text);
    EXPECT_EQ(json("rm -rf sets && nnmdb import sets sets.txt --metric jaccard").at("rows"), 4);
    EXPECT_EQ(csv("nnmdb get sets 1 2 3"), expected);
  }
  EXPECT_EQ(csv("nnmdb search sets --vector 1,2,3,4 -k 2"), "id,distance\n0,0\n3,0.5\n");
  EXPECT_EQ(csv("nnmdb search sets --vector '{4294967295 3 4}' -k 1"), "id,distance\n1,0\n");
  EXPECT_EQ(csv("nnmdb search sets --id 2 -k 1"), "id,distance\n2,0\n");
  output("nnmdb search sets --queries sets.txt -k 1 --out ids.npy");
  EXPECT_EQ(ids_in("ids.npy"), (Numbers{0, 1, 2, 3}));
  EXPECT_EQ(json("nnmdb eval sets --queries sets.txt -k 2").at("results").at(0).at("recall"), 1);
  EXPECT_EQ(json("nnmdb eval sets -k 2").at("graph_recall"), 1);
  output("nnmdb export sets --out all.jsonl");
  EXPECT_THAT(dir.read("all.jsonl"), StartsWith("{\"id\":0,\"vector\":[1,2,3,4]}\n"));
  output("nnmdb export sets --out all.txt");
  EXPECT_EQ(dir.read("all.txt"), "1 2 3 4\n3 4 4294967295\n\n3 4\n");
  expect_failure("nnmdb export sets --out all.npy", ".jsonl");
  expect_failure("nnmdb export db --out none.txt", "the database has vectors");

  dir.write("bad.txt", "1 2\n3 -4\n");
  expect_failure("nnmdb import sets bad.txt", "bad.txt line 2: '-4' is not a whole number");
  expect_failure("nnmdb import db sets.txt --input-format sets",
                 "sets.txt line 1: a set, but the metric l2 takes vectors");
  EXPECT_EQ(info("sets", "rows"), 4);
}

TEST_F(TypedProgram, TakesRowsOfZerosAndOnesAsBitsOrSets) {
  dir.write("bits.npy", npy(Floats{1, 0, 1, 1, 1, 1, 0, 0}, 4));
  output("nnmdb import bits bits.npy --metric hamming && nnmdb import sets bits.npy --metric jaccard");
  EXPECT_EQ(csv("nnmdb neighbors bits 0"), "id,distance\n1,3\n");
  EXPECT_EQ(csv("nnmdb neighbors sets 0"), "id,distance\n1,0.75\n");
  EXPECT_EQ(csv("nnmdb get sets 0"), "id,vector,attributes\n0,\"[0,2,3]\",\n");
}

}  // namespace
}  // namespace nnmdb::cli
