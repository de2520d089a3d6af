#pragma once

#include <vector>

#include "core/parallel.hpp"

// Request and reply between ranks, for data that only another rank has. Both functions are
// collective.
namespace terrace {

/// Sends questions[r] to rank r, where reply(question, answers) appends any number of answers to
/// each. Returns the answers by the rank that gave them.
template <class Answer, class Question, class Reply>
[[nodiscard]] ByRank<Answer> inquire(MPI_Comm comm, ByRank<Question> questions,
                                     const Reply& reply) {
  questions = exchange(comm, std::move(questions));
  ByRank<Answer> answers(questions.size());
  for (std::size_t rank = 0; rank < questions.size(); ++rank) {
    for (const Question& question : questions[rank]) reply(question, answers[rank]);
  }
  return exchange(comm, std::move(answers));
}

/// One answer to each question, in their order: what reply(question) returns on the rank
/// destination(question).
template <class Question, class Destination, class Reply>
[[nodiscard]] auto ask(MPI_Comm comm, const std::vector<Question>& questions,
                       const Destination& destination, const Reply& reply) {
  using Answer = std::decay_t<decltype(reply(questions.front()))>;
  ByRank<Question> outgoing(rank_count(comm));
  for (const Question& question : questions) outgoing[destination(question)].push_back(question);
  const ByRank<Answer> incoming = inquire<Answer>(
      comm, std::move(outgoing),
      [&](const Question& question, std::vector<Answer>& out) { out.push_back(reply(question)); });
  std::vector<std::size_t> next(incoming.size(), 0);
  std::vector<Answer> answers;
  answers.reserve(questions.size());
  for (const Question& question : questions) {
    const auto rank = destination(question);
    answers.push_back(incoming[rank][next[rank]++]);
  }
  return answers;
}

}  // namespace terrace
