#include <fmt/core.h>

#include <array>
#include <ctime>
#include <random>

#include "tests/query/filter/expect_matches.h"

namespace nnmdb::testing {
namespace {

std::vector<std::string> rows_at(const std::vector<std::string>& texts) {
  std::vector<std::string> rows;
  for (const std::string& text : texts) rows.push_back(R"({"at":")" + text + "\"}");
  return rows;
}

TEST(FilterDates, ADateIsItsMidnight) {
  expect_matches(rows_at({"2024-06-29T23:59:59.999999999", "2024-06-30", "2024-06-30T00:00:00",
                          "2024-06-30 00:00:00.000001", "2024-01-01T00:00:00+00:00"}),
                 {{"at BETWEEN '2024-01-01' AND '2024-06-30'", "0124"},
                  {"at NOT BETWEEN '2024-01-01' AND '2024-06-30'", "3"},
                  {"at = '2024-06-30'", "12"},
                  {"at != '2024-06-30'", "034"},
                  {"at > '2024-06-30'", "3"},
                  {"'2024-06-30T00:00Z' > at", "04"},
                  {"at IN ('2024-01-01', 'never', 7, '2024-06-30T02:00+02')", "124"},
                  {"at CONTAINS '2024-06-30'", "123"},
                  {"at >= '2024-06'", "0123"}});
}

TEST(FilterDates, EverySpellingOfAnInstantIsEqual) {
  const std::vector<std::string> spellings = {"2024-01-01",
                                              "2023-12-31T24:00:00",
                                              "2024-01-01t00:00:00.000z",
                                              "20240101T000000Z",
                                              "2023-12-31 19:00:00-05",
                                              "2024-01-01 00:00:00 UTC",
                                              "2024-01-01T05:30+0530",
                                              "2024-01-01 01:00:00 +0100 CET",
                                              "2024-01-01T01:00:00,0+01:00[Europe/Paris]",
                                              "2023-12-31T06:00-18:00"};
  FilterCases cases;
  for (const std::string& spelling : spellings) {
    for (const char* comparison : {"=", "<=", ">="})
      cases.emplace_back(fmt::format("at {} '{}'", comparison, spelling), "0123456789");
    for (const char* comparison : {"!=", "<", ">"})
      cases.emplace_back(fmt::format("at {} '{}'", comparison, spelling), "");
  }
  expect_matches(rows_at(spellings), cases);
}

TEST(FilterDates, OtherTextsKeepTheOrderOfTheirBytes) {
  std::vector<std::string> rows =
      rows_at({"2024-03-01-notes.txt", "2024-02-30", "unknown", "", "2024-03-01T25:00", "2024-03-01T00:00Z"});
  rows.insert(rows.end(), {R"({"at":20240301})", R"({"at":["2024-03-01T01:00+01:00"]})", "{}"});
  expect_matches(rows, {{"at = '2024-03-01'", "5"},
                        {"at = '2024-02-30'", "1"},
                        {"at > '2024-03-01'", "024"},
                        {"NOT at > '2024-03-01'", "135"},
                        {"at != '2024-03-01'", "0123467"},
                        {"'2024-03-01' IN at", "57"},
                        {"at > '0000-01-01' AND at < '9999-12-31'", "0145"}});
}

TEST(FilterDates, TimesOfDayCompareWithEachOther) {
  expect_matches(
      rows_at({"09:30", "09:30:00.000", "11:30:00+02:00", "09:30:00.5", "10:00-11:00", "1970-01-01T09:30"}),
      {{"at = '09:30:00'", "012"},
       {"at <= '09:30'", "012"},
       {"at = '09:00-12:00'", ""},
       {"at = '1970-01-01 09:30:00'", "5"}});
}

TEST(FilterDates, AStrayZoneAmongManyTimesOfOneDayIsFound) {
  std::vector<std::string> texts;
  for (int minute = 0; minute < 600; ++minute)
    texts.push_back(fmt::format("2024-06-30T{:02}:{:02}:00", minute / 60, minute % 60));
  texts.emplace_back("2024-06-30T09:58:00Z");
  FilterCases cases = {{"at < '2024-06-30T00:03'", "012"},
                       {"at <= '2024-06-30T02:03+02:00'", "0123"},
                       {"at > '2024-06-30 09:58'", "599"},
                       {"at >= '2024-06-30 09:58'", "598599600"},
                       {"at IN ('2024-06-30T09:58', '2024-06-30', '2024-06-30T00:00:30')", "0598600"},
                       {"at < '2024-06-30' OR at > '2024-06-30T10'", ""}};
  expect_matches(rows_at(texts), cases);
  texts.emplace_back("2024-06-30T05:01:30+05:00");
  cases[0].second += "601";
  cases[1].second += "601";
  expect_matches(rows_at(texts), cases);
}

/// Quarters of an hour around a new year, in any zone and either format.
struct SpelledTime {
  explicit SpelledTime(std::mt19937& random) {
    constexpr std::time_t kNewYear = 1'704'067'200;
    const int reach = random() % 2 == 0 ? 200 : 50'000;
    time = kNewYear + 900 * std::uniform_int_distribution(-reach, reach)(random);
    const int zone = 15 * std::uniform_int_distribution(-72, 72)(random);
    const std::time_t local = time + 60 * zone;
    std::tm parts{};
    gmtime_r(&local, &parts);
    std::array<char, 32> start{};
    if (random() % 3 == 0) {
      std::strftime(start.data(), start.size(), "%Y%m%dT%H%M%S", &parts);
    } else {
      std::strftime(start.data(), start.size(), random() % 2 == 0 ? "%FT%T" : "%F %R", &parts);
    }
    text = fmt::format("{}{}{:02}:{:02}", start.data(), zone < 0 ? '-' : '+', std::abs(zone) / 60,
                       std::abs(zone) % 60);
  }

  std::time_t time;
  std::string text;
};

TEST(FilterDates, AgreeWithTheCLibraryOnRandomTimes) {
  std::mt19937 random(1);
  std::vector<std::time_t> times;
  std::vector<std::string> texts;
  while (times.size() < 600) {
    const SpelledTime stored(random);
    times.push_back(stored.time);
    texts.push_back(stored.text);
  }
  FilterCases cases;
  for (int round = 0; round < 60; ++round) {
    const SpelledTime limit(random);
    std::array<std::string, 3> ids;
    for (std::size_t id = 0; id < times.size(); ++id)
      ids[times[id] < limit.time ? 0 : times[id] == limit.time ? 1 : 2] += std::to_string(id);
    cases.insert(cases.end(), {{"at < '" + limit.text + "'", ids[0]},
                               {"at = '" + limit.text + "'", ids[1]},
                               {"at > '" + limit.text + "'", ids[2]},
                               {"NOT at <= '" + limit.text + "'", ids[2]}});
  }
  expect_matches(rows_at(texts), cases);
}

}  // namespace
}  // namespace nnmdb::testing
