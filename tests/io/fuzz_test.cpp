#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <random>

#include "io/matrix_file.hpp"
#include "io/stored_mesh.hpp"
#include "terrace/function.hpp"

// Damaged input must be accepted or give an InputError; the sanitizers watch for the rest.
// TERRACE_FUZZ_ROUNDS asks for a longer run.
namespace terrace {
namespace {

class Mutator {
 public:
  std::string operator()(std::string text) {
    static const std::vector<std::string> tokens{"0",
                                                 "-1",
                                                 "1",
                                                 "3",
                                                 "27",
                                                 "2147483647",
                                                 "-2147483648",
                                                 "4294967296",
                                                 "9223372036854775807",
                                                 "1e308",
                                                 "nan",
                                                 "\n",
                                                 " ",
                                                 "\"",
                                                 "(",
                                                 ")",
                                                 "^",
                                                 "<",
                                                 "$",
                                                 std::string(4, '\xFF'),
                                                 std::string(4, '\0')};
    for (std::size_t edits = 1 + below(3); edits > 0 && !text.empty(); --edits) {
      const std::size_t at = below(text.size());
      const std::string& token = tokens[below(tokens.size())];
      const std::size_t choice = below(16);
      if (choice == 0) {
        text.resize(at);
      } else if (choice == 1) {
        text.erase(at, below(40));
      } else if (choice == 2) {
        text.insert(at, text.substr(below(text.size()), below(80)));
      } else if (choice < 6) {
        text[at] = static_cast<char>(below(choice == 3 ? 256 : 8));
      } else if (choice < 9) {
        text.replace(at, token.size(), token);
      } else if (const auto digit = text.find_first_of("0123456789", at); digit < text.size()) {
        text.replace(digit, 1, choice < 12 ? token : std::to_string(below(10)));
      }
    }
    return text;
  }

 private:
  std::size_t below(std::size_t end) { return random_() % end; }

  std::mt19937_64 random_{2024};
};

void fuzz(const std::string& seed, const std::function<void(const std::string&)>& parse) {
  const char* wanted = std::getenv("TERRACE_FUZZ_ROUNDS");
  const int rounds = wanted != nullptr ? std::stoi(wanted) : 1000;
  ASSERT_NO_THROW(parse(seed));
  Mutator mutate;
  int refused = 0;
  for (int round = 0; round < rounds; ++round) {
    try {
      parse(mutate(seed));
    } catch (const InputError&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, rounds / 10);
}

TEST(Fuzz, SampleFiles) {
  for (const auto& entry :
       std::filesystem::directory_iterator(TERRACE_SOURCE_DIR "/tests/io/data")) {
    SCOPED_TRACE(entry.path());
    const bool is_matrix = entry.path().stem() == "matrix";
    fuzz(std::string(InputFile(entry.path()).contents()), [&](const std::string& contents) {
      InputFile file("fuzz", contents);
      if (is_matrix) {
        static_cast<void>(parse_matrices(file));
        return;
      }
      StoredMesh stored = parse_mesh(file);
      ImportedMesh imported = import_mesh(stored);
      stored.notices.clear();
      static_cast<void>(build_mesh(stored, imported));
    });
  }
}

TEST(Fuzz, Formulas) {
  fuzz("x < 1 && !y ? max(2.5e1, z)^-3 : atan2(sin(pi * x), 1 / log(y)), -x",
       [](const std::string& formula) {
         const Function function = Function::parse(formula);
         const std::vector<Point> points(3, {0.5, 2, -1});
         std::vector<double> values(points.size() * function.components() * Function::jet_size(2));
         function.evaluate(points, 2, values);
       });
}

}  // namespace
}  // namespace terrace
