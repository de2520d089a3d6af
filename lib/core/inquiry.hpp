#pragma once

#include <vector>

#include "core/parallel.hpp"

// Questions to other ranks, and their answers. Both functions are collective.
namespace terrace {

/// Rank r appends any number of answers to each of questions[r], by reply(question, answers).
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

/// For each question in turn, what reply(question) returns on the rank addressee(question).
template <class Question, class Addressee, class Reply>
[[nodiscard]] auto ask(MPI_Comm comm, const std::vector<Question>& questions,
                       const Addressee& addressee, const Reply& reply) {
  using Answer = std::decay_t<decltype(reply(questions.front()))>;
  ByRank<Question> outgoing(rank_count(comm));
  for (const Question& question : questions) outgoing[addressee(question)].push_back(question);
  const ByRank<Answer> incoming = inquire<Answer>(
      comm, std::move(outgoing),
      [&](const Question& question, std::vector<Answer>& out) { out.push_back(reply(question)); });
  std::vector<std::size_t> next(incoming.size(), 0);
  std::vector<Answer> answers;
  answers.reserve(questions.size());
  for (const Question& question : questions) {
    const auto rank = addressee(question);
    answers.push_back(incoming[rank][next[rank]++]);
  }
  return answers;
}

}  // namespace terrace
