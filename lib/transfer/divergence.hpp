#pragma once

#include "terrace/transfer.hpp"

// Keeping the divergence of a field that is transferred to a mesh which the source does not cover.
namespace terrace {

/// Beyond its mesh a source is continued without regard to its divergence, and there a commuting
/// projection no longer commutes. If both fields are in H(div), this changes `to`, as little as
/// possible, so that its divergence is the projection of that of `from`. Collective.
void restore_divergence(const Field& from, const Field& to, const TransferOptions& options);

}  // namespace terrace
