// Numbering the values of a pipeline.
#pragma once

#include <ramie/channels/read_any.h>
#include <ramie/pipeline/lift.h>

#include <cstddef>
#include <utility>

namespace ramie {

// Gives each value with its position, counting from `first`.
inline auto enumerate(std::size_t first = 0) {
  return stage([first]<class T>(reader<T> in, writer<indexed<T>> out) -> task<> {
           for (std::size_t index = first; auto value = co_await in.next(); ++index) {
             indexed<T> numbered{index, std::move(*value)};
             co_await out.write(std::move(numbered));
           }
         })
      .of_kind("enumerate");
}

}  // namespace ramie
