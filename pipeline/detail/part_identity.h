#pragma once

#include <ramie/inspect/detail/flow_identity.h>
#include <ramie/rtl/fibre/fibre.h>

#include <atomic>

namespace ramie::detail {

class circuit;

// Whether the fibre or an ancestor has been cancelled. A cancel spreads down a tree step by step.
[[nodiscard]] inline bool is_cancel_coming(const fibre& subject) noexcept {
  const fibre* each = &subject;
  while (each != nullptr && !each->is_cancelled()) each = each->parent();
  return each != nullptr;
}

// Whether anybody still wants what the parts of one pipeline make.
struct demand {
  // The sink of a pipeline within a part also ends when a cancel takes away that part's readers. It
  // has not had enough then, so only the outer pipelines count.
  [[nodiscard]] bool is_over() const noexcept {
    for (const demand* each = this; each != nullptr; each = each->outer) {
      if (!each->has_sink_ended.load(std::memory_order_relaxed)) continue;
      if (each->outer == nullptr || !is_cancel_coming(*each->caller)) return true;
    }
    return false;
  }

  std::atomic<bool> has_sink_ended{false};
  circuit* owner = nullptr;
  const fibre* caller = nullptr;  // which runs the pipeline
  const demand* outer = nullptr;  // that of the part in which it does so
  circuit* host = nullptr;        // the one that runs its diverted sinks (circuit.h)
};

// What a part of a pipeline is known by.
struct part_identity final : flow_identity {
  part_identity() { names_children = true; }

  [[nodiscard]] bool is_wanted() const noexcept override { return !wanted->is_over(); }

  const demand* wanted = nullptr;  // valid while the part has a fibre
};

}  // namespace ramie::detail
