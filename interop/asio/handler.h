// The completion handler of use_task, which turns Asio's arguments into a value or an exception.
#pragma once

#include <ramie/interop/asio/step_executor.h>

#include <boost/asio/associated_executor.hpp>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/error.hpp>
#include <boost/asio/multiple_exceptions.hpp>
#include <boost/system/system_error.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <tuple>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class T>
concept asio_error =
    std::same_as<T, boost::system::error_code> || std::same_as<T, std::exception_ptr>;

inline bool is_abort(const boost::system::error_code& error) noexcept {
  return error == boost::asio::error::operation_aborted;
}

inline bool is_abort(const std::exception_ptr& error) noexcept {
  try {
    if (error) std::rethrow_exception(error);
  } catch (const boost::system::system_error& thrown) {
    return is_abort(thrown.code());
  } catch (const boost::asio::multiple_exceptions& thrown) {  // from `a() && b()`
    return is_abort(thrown.first_exception());
  } catch (...) {  // NOLINT(bugprone-empty-catch): it is some other failure.
  }
  return false;
}

// What a handler's arguments give: nothing, the only one or a tuple, without a leading error.
template <class... Args>
struct asio_values : std::type_identity<std::tuple<Args...>> {};
template <>
struct asio_values<> : std::type_identity<void> {};
template <class Only>
struct asio_values<Only> : std::type_identity<Only> {};

template <class... Args>
struct asio_result : asio_values<Args...> {};
template <asio_error Error, class... Rest>
struct asio_result<Error, Rest...> : asio_values<Rest...> {};

template <class... Args>
class asio_handler {
 public:
  using result_type = typename asio_result<Args...>::type;
  using cancellation_slot_type = boost::asio::cancellation_slot;

  explicit asio_handler(std::shared_ptr<asio_operation_of<result_type>> operation) noexcept
      : operation_(std::move(operation)) {}
  asio_handler(asio_handler&&) noexcept = default;
  asio_handler& operator=(asio_handler other) noexcept {
    operation_.swap(other.operation_);
    return *this;
  }
  ~asio_handler() {
    if (operation_ == nullptr) return;
    settle([] {
      throw boost::system::system_error(boost::asio::error::operation_aborted,
                                        "ramie: Asio destroyed an operation without completing it");
    });
  }

  void operator()(Args... args) {
    settle([&] { accept(std::move(args)...); });
  }

  [[nodiscard]] cancellation_slot_type get_cancellation_slot() const noexcept {
    return operation_->slot();
  }

  template <class Inner>
  [[nodiscard]] step_executor<Inner> executor_around(const Inner& inner) const noexcept {
    operation_->runs_on(inner);
    return {operation_, inner};
  }

 private:
  template <class Action>
  void settle(Action set_value) noexcept {
    try {
      set_value();
    } catch (...) {
      operation_->result.error = std::current_exception();
      operation_->has_happened = !is_abort(operation_->result.error);
    }
    std::exchange(operation_, nullptr)->finish();
  }

  template <class... Values>
  void accept(Values&&... values) {
    operation_->result.value.emplace(std::forward<Values>(values)...);
    // redirect_error has taken the error away, but a count of bytes shows that some have moved.
    if constexpr (sizeof...(Values) == 1 && (std::integral<std::remove_cvref_t<Values>> && ...))
      operation_->has_happened = *operation_->result.value != 0;
  }

  template <asio_error Error, class... Values>
  void accept(Error&& error, Values&&... values) {
    if constexpr (std::same_as<Error, std::exception_ptr>) {
      if (error) std::rethrow_exception(std::forward<Error>(error));
    } else {
      if (error) throw boost::system::system_error(error);
    }
    operation_->result.value.emplace(std::forward<Values>(values)...);
    operation_->has_happened = true;
  }

  // From boost::asio::as_tuple.
  template <asio_error Error, class... Values>
  void accept(std::tuple<Error, Values...>&& all) {
    const bool was_aborted = is_abort(std::get<0>(all));
    operation_->result.value.emplace(std::move(all));
    operation_->has_happened = !was_aborted;
  }

  std::shared_ptr<asio_operation_of<result_type>> operation_;
};

template <class T>
concept asio_executor = boost::asio::execution::is_executor<T>::value;

}  // namespace ramie::detail

template <class... Args, ramie::detail::asio_executor Inner>
struct boost::asio::associated_executor<ramie::detail::asio_handler<Args...>, Inner> {
  using type = ramie::detail::step_executor<Inner>;

  static type get(const ramie::detail::asio_handler<Args...>& handler,
                  const Inner& inner = {}) noexcept {
    return handler.executor_around(inner);
  }
};

// An executor that the user binds takes the place of the I/O object's.
template <class... Args, ramie::detail::asio_executor Bound, class Other>
struct boost::asio::associated_executor<
    boost::asio::executor_binder<ramie::detail::asio_handler<Args...>, Bound>, Other> {
  using type = ramie::detail::step_executor<Bound>;

  static type get(const executor_binder<ramie::detail::asio_handler<Args...>, Bound>& binder,
                  const Other& /*other*/ = {}) noexcept {
    return binder.get().executor_around(binder.get_executor());
  }
};
