// What wordfreq takes for a word: a run of letters of any script, with their accents, in lower
// case. The program's LC_CTYPE must be a UTF-8 locale.
#pragma once

#include <array>
#include <bit>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <cwchar>
#include <cwctype>
#include <string>
#include <string_view>

#include "examples/words/accents.h"

namespace words {

// So many bytes can be read at the start of any word that a scanner finds.
inline constexpr std::size_t padding = 16;

struct character {
  wchar_t code;  // or the byte, if it is not UTF-8
  std::size_t size;
  bool is_utf8;
};

inline character first_character(std::string_view text) {
  std::mbstate_t state{};
  wchar_t code = 0;
  const std::size_t size = std::mbrtowc(&code, text.data(), text.size(), &state);
  if (size >= 1 && size <= 4) return {code, size, true};
  return {static_cast<unsigned char>(text.front()), 1, size == 0};
}

// Words are in alphabetical order when their keys are: "éclair" comes before "egg".
inline std::wstring alphabetical_key(std::string_view word) {
  std::wstring key;
  while (!word.empty()) {
    const character next = first_character(word);
    key += without_accents(next.code);
    word.remove_prefix(next.size);
  }
  return key;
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
        next = end - finish_word(word, {next, end}).size();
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

  // Makes word_ of `start` and the letters that follow it, and gives the text after the word's end.
  std::string_view finish_word(std::string_view start, std::string_view rest) {
    word_ = start;
    latest_ = {start.empty() ? L'\0' : static_cast<wchar_t>(start.back()), 1, true};
    for (bool goes_on = true; goes_on && !rest.empty();) {
      const character next = first_character(rest);
      goes_on = next.is_utf8 ? add(next.code) : add_stray(next);
      if (goes_on || next.code >= 0x80) rest.remove_prefix(next.size);  // scan() deals with ASCII
    }
    return rest;
  }

  // These two give false for what is not part of a word.
  bool add(wchar_t code) {
    constexpr wchar_t soft_hyphen = 0xad;
    if (code == soft_hyphen) return true;
    if (std::iswctype(code, combining_) == 0) {
      if (std::iswalpha(code) == 0) return false;
      code = static_cast<wchar_t>(std::towlower(code));
    } else if (word_.empty()) {
      return false;
    } else if (const wchar_t composed = with_accent(latest_.code, code)) {
      word_.resize(word_.size() - latest_.size);
      code = composed;
    }
    std::array<char, MB_LEN_MAX> bytes{};
    std::mbstate_t state{};
    latest_ = {code, std::wcrtomb(bytes.data(), code, &state), true};
    word_.append(bytes.data(), latest_.size);
    return true;
  }

  // The common code pages have their letters from 0xc0 up, and mostly punctuation below.
  bool add_stray(character byte) {
    saw_stray_byte = true;
    if (byte.code < 0xc0) return false;
    word_ += static_cast<char>(byte.code);
    latest_ = {};
    return true;
  }

  std::wctype_t combining_ = std::wctype("combining");
  std::string word_;
  character latest_{};  // the last of word_
};

}  // namespace words
