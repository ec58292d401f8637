// What wordfreq takes for a word: a run of letters of any script, with their accents. Spellings
// that differ only in case, or in how an accent is encoded, are the same word.
#pragma once

#include <utf8proc.h>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <string>
#include <string_view>

namespace words {

// So many bytes can be read at the start of any word that a scanner finds.
inline constexpr std::size_t padding = 16;

inline const utf8proc_uint8_t* bytes_of(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

// `options` are utf8proc's. Text that is not UTF-8 stays as it is.
inline std::string normalised(std::string_view text, unsigned options) {
  utf8proc_uint8_t* made = nullptr;
  const auto size = utf8proc_map(bytes_of(text), std::ssize(text), &made,
                                 static_cast<utf8proc_option_t>(options));
  const std::unique_ptr<void, decltype(&std::free)> owner(made, std::free);
  return size < 0 ? std::string(text) : std::string(made, made + size);
}

// Words are in alphabetical order when their keys are: "éclair" comes before "egg".
inline std::string alphabetical_key(std::string_view word) {
  return normalised(word, UTF8PROC_DECOMPOSE | UTF8PROC_STRIPMARK);
}

// Folding the case has made one letter of Greek's two small sigmas.
inline std::string as_written(std::string word) {
  constexpr std::string_view sigma = "σ";
  if (word == sigma || !word.ends_with(sigma)) return word;
  return word.replace(word.size() - sigma.size(), sigma.size(), "ς");
}

class scanner {
 public:
  // Calls `found` with each word of `text`, which it changes.
  template <class Found>
  void scan(std::string& text, Found found) {
    for (char& c : text) c = static_cast<char>(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
    text.append(padding, ' ');
    char* const end = text.data() + text.size() - padding;
    for (char* next = text.data(); next < end;) {
      char* const start = next;
      next = after_a_to_z(next);
      std::string_view word(start, next);
      if (static_cast<signed char>(*next) < 0) [[unlikely]] {
        next += letters_in({next, end}, !word.empty());
        word_ = normalised({start, next}, UTF8PROC_CASEFOLD | UTF8PROC_COMPOSE | UTF8PROC_IGNORE);
        if (next == start) next += first_character({next, end}).size;
        word_.append(padding, ' ');
        word = {word_.data(), word_.size() - padding};
      } else if (*next == '\33') [[unlikely]] {
        next = after_escape(next);
      } else {
        saw_nul |= *next == '\0';
        ++next;
      }
      if (!word.empty()) found(word);
    }
  }

  // Signs that the text was not UTF-8.
  bool saw_stray_byte = false;
  bool saw_nul = false;

 private:
  // It tests eight bytes at once, since no processor can predict where a word ends. The padding
  // stops it.
  static char* after_a_to_z(char* next) {
    constexpr std::uint64_t each_byte = 0x0101010101010101;
    for (std::uint64_t bytes = 0;; next += sizeof bytes) {
      std::memcpy(&bytes, next, sizeof bytes);
      // These have a byte's top bit set if it is from 'a' up, and if it is beyond 'z'.
      const std::uint64_t from_a = (bytes & 0x7f * each_byte) + (0x80 - 'a') * each_byte;
      const std::uint64_t past_z = (bytes & 0x7f * each_byte) + (0x7f - 'z') * each_byte;
      if (const std::uint64_t others = (~from_a | past_z | bytes) & 0x80 * each_byte) {
        constexpr bool low_comes_first = std::endian::native == std::endian::little;
        return next + (low_comes_first ? std::countr_zero(others) : std::countl_zero(others)) / 8;
      }
    }
  }

  // A terminal's colour code, such as ESC [ 3 1 m, ends in a letter that is no part of a word.
  static char* after_escape(char* next) {
    if (*++next != '[') return next;
    for (++next; *next >= '0' && *next <= '?';) ++next;
    return *next >= 'a' && *next <= 'z' ? next + 1 : next;
  }

  struct character {
    std::size_t size;
    utf8proc_category_t kind;
  };

  character first_character(std::string_view text) {
    utf8proc_int32_t code = 0;
    const auto size = utf8proc_iterate(bytes_of(text), std::ssize(text), &code);
    constexpr utf8proc_int32_t soft_hyphen = 0xad;  // which is ignored, and so joins as a mark does
    if (size > 0) {
      return {static_cast<std::size_t>(size),
              code == soft_hyphen ? UTF8PROC_CATEGORY_MN : utf8proc_category(code)};
    }
    // The common code pages have their letters from 0xc0 up, and mostly punctuation below.
    saw_stray_byte = true;
    return {1, *bytes_of(text) >= 0xc0 ? UTF8PROC_CATEGORY_LO : UTF8PROC_CATEGORY_PO};
  }

  // How many bytes at the start of `text` are letters and their marks.
  std::size_t letters_in(std::string_view text, bool follows_letter) {
    std::size_t size = 0;
    while (size < text.size()) {
      const character next = first_character(text.substr(size));
      const auto last = follows_letter || size > 0 ? UTF8PROC_CATEGORY_ME : UTF8PROC_CATEGORY_LO;
      if (next.kind < UTF8PROC_CATEGORY_LU || next.kind > last) break;
      size += next.size;
    }
    return size;
  }

  std::string word_;
};

}  // namespace words
