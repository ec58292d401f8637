// What the parts of one pipeline are called.
#pragma once

#include <ramie/pipeline/detail/part_identity.h>
#include <ramie/rtl/memory/memory.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ramie::detail {

// Follows the wiring of a pipeline, and then gives each part its identity. A part with no name is
// called by its place and kind: `2 map`. If its pipeline runs inside another's part, that part's
// name comes first, and then the number of the branch if it has several: `3 tee/2.1 for_each`.
class part_names {
 public:
  // The parts between these two calls have the name, but for those inside a further pair.
  void open(std::string name);
  void close();

  [[nodiscard]] bool has_names() const noexcept { return !names_.empty(); }

  // Goes on to the next part.
  void next_part() noexcept { ++places_; }
  // The same for one that has a row in a profile, and gives its entry. `kind` has static storage.
  std::uint32_t add_part(std::string_view kind);

  // The parts after go_back_to() get the same places, names and rows as those that followed
  // place().
  [[nodiscard]] std::uint32_t place() const noexcept { return places_; }
  void go_back_to(std::uint32_t place) noexcept {
    places_ = place;
    last_closed_ = no_name;
  }

  // Makes this a branch of a merge or a tee. A reader that it begins with is not the user's part.
  void set_branch(std::size_t number) noexcept;

  // One for each entry. `outer` is that of the part in which the pipeline runs, or null.
  [[nodiscard]] std::vector<part_identity> identities(const part_identity* outer) const;

 private:
  static constexpr std::size_t no_name = SIZE_MAX;

  struct entry {
    std::string_view kind;
    std::uint32_t place;
    std::size_t name;
  };
  struct given_name {
    std::string text;
    std::uint32_t first_place;
    std::uint32_t last_place;
  };

  std::vector<entry, seam_allocator<entry>> entries_;
  std::vector<given_name> names_;
  std::vector<std::size_t> open_;
  std::size_t last_closed_ = no_name;
  std::uint32_t places_ = 0;
  std::size_t branch_ = 0;
};

}  // namespace ramie::detail
