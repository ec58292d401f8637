#pragma once

#include <ramie/interop/asio/operation.h>

#include <boost/asio/execution.hpp>
#include <boost/asio/prefer.hpp>
#include <boost/asio/query.hpp>
#include <boost/asio/require.hpp>
#include <memory>
#include <type_traits>
#include <utility>

namespace ramie::detail {

// The executor of use_task's handler, through which Asio runs every step of an operation. It is
// `Inner`, the I/O object's own, except that each function goes through take_step().
template <class Inner>
class step_executor {
 public:
  step_executor(std::shared_ptr<asio_operation> operation, Inner inner) noexcept
      : operation_(std::move(operation)), inner_(std::move(inner)) {}

  bool operator==(const step_executor& other) const noexcept = default;

  template <class Function>
  void execute(Function function) const {
    inner_.execute([operation = operation_, function = std::move(function)]() mutable {
      operation->take_step(function);
    });
  }

  template <class Property>
    requires boost::asio::can_query_v<const Inner&, Property>
  [[nodiscard]] decltype(auto) query(const Property& property) const noexcept {
    return boost::asio::query(inner_, property);
  }

  template <class Property>
    requires boost::asio::can_require_v<const Inner&, Property>
  [[nodiscard]] auto require(const Property& property) const {
    return around(boost::asio::require(inner_, property));
  }

  template <class Property>
    requires boost::asio::can_prefer_v<const Inner&, Property>
  [[nodiscard]] auto prefer(const Property& property) const {
    return around(boost::asio::prefer(inner_, property));
  }

 private:
  template <class Other>
  [[nodiscard]] step_executor<Other> around(Other other) const noexcept {
    return {operation_, std::move(other)};
  }

  std::shared_ptr<asio_operation> operation_;
  Inner inner_;
};

}  // namespace ramie::detail
