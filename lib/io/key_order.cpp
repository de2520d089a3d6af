#include "io/key_order.hpp"

namespace terrace {

KeyOrder::KeyOrder(MPI_Comm comm, std::span<const GlobalIndex> keys)
    : comm_(comm), sent_(rank_count(comm)), positions_(sent_.size()), numbers_(keys.size()) {
  const int ranks = rank_count(comm);
  const GlobalIndex share = global_max(comm, keys.empty() ? 0 : std::ranges::max(keys)) / ranks + 1;
  ByRank<GlobalIndex> messages(ranks);
  for (int i = 0; i < keys.size(); ++i) {
    sent_[keys[i] / share].push_back(i);
    messages[keys[i] / share].push_back(keys[i]);
  }
  messages = exchange(comm, std::move(messages));

  std::vector<std::pair<GlobalIndex, int*>> arrivals;
  for (int rank = 0; rank < ranks; ++rank) {
    positions_[rank].resize(messages[rank].size());
    for (int i = 0; i < messages[rank].size(); ++i)
      arrivals.emplace_back(messages[rank][i], &positions_[rank][i]);
  }
  std::ranges::sort(arrivals, {}, [](const auto& arrival) { return arrival.first; });
  for (std::size_t i = 0; i < arrivals.size(); ++i) {
    if (i == 0 || arrivals[i].first != arrivals[i - 1].first) ++range_size_;
    *arrivals[i].second = static_cast<int>(range_size_ - 1);
  }
  const GlobalIndex first = sum_before(comm, static_cast<GlobalIndex>(range_size_));
  size_ = global_sum(comm, static_cast<GlobalIndex>(range_size_));

  for (int rank = 0; rank < ranks; ++rank) {
    std::ranges::transform(positions_[rank], messages[rank].begin(),
                           [&](int at) { return first + at; });
  }
  messages = exchange(comm, std::move(messages));
  for (int rank = 0; rank < ranks; ++rank) {
    for (int i = 0; i < messages[rank].size(); ++i) numbers_[sent_[rank][i]] = messages[rank][i];
  }
}

std::vector<double> KeyOrder::arrange(std::span<const double> values, int width) const {
  const std::size_t stride = width;
  ByRank<double> messages(sent_.size());
  for (int rank = 0; rank < messages.size(); ++rank) {
    messages[rank].resize(sent_[rank].size() * stride);
    for (std::size_t i = 0; i < sent_[rank].size(); ++i) {
      std::copy_n(&values[sent_[rank][i] * stride], stride, &messages[rank][i * stride]);
    }
  }
  messages = exchange(comm_, std::move(messages));
  std::vector<double> arranged(range_size_ * stride);
  for (int rank = 0; rank < messages.size(); ++rank) {
    for (std::size_t i = 0; i < positions_[rank].size(); ++i) {
      std::copy_n(&messages[rank][i * stride], stride, &arranged[positions_[rank][i] * stride]);
    }
  }
  return arranged;
}

}  // namespace terrace
