/* The lease: rtl/sync/lease.h, and the leased park and claim of rtl/fibre/fibre.h, for spin.
 *
 * A worker queues a fibre at a channel and parks it, and then matches it as another fibre would. It
 * is granted a lease between its turns. One thread comes to the channel, and another cancels the
 * fibre. The checks are:
 *
 *   - no two threads are ever inside the channel's lock, whether in a section or really;
 *   - no change of the fibre's state is erased, and no wait is claimed twice.
 *
 * The worker's store to its flag may be delayed, as a processor would delay it, until the next
 * barrier. Other memory is sequentially consistent. Each #ifdef of a FAULT_ breaks the protocol, and
 * check.sh must catch it.
 */

#define PARKED 1
#define CLAIMED 2
#define CANCEL 8
#define LEASED 32

bool valid, in_section, flag_is_delayed;
bool office;            /* its mutex */
bool locked, is_tenant; /* the channel's lock */
bool queued;            /* the fibre's waiter */
byte state, inside, claims;
bool has_started, was_cancelled;

inline acquire(mutex) { atomic { !mutex -> mutex = true } }
inline flush() { atomic { in_section = in_section || flag_is_delayed; flag_is_delayed = false } }
inline leave() { atomic { in_section = false; flag_is_delayed = false } }
inline go_in() { atomic { inside++; assert(inside == 1) } }

/* The caller holds the office. */
inline end_lease() {
  if
  :: valid -> valid = false;
#ifndef FAULT_NO_BARRIER
     flush();
#endif
#ifndef FAULT_SECTION_IS_NOT_WAITED_FOR
     !in_section
#endif
  :: else
  fi
}

/* Under the channel's lock: fibre::claim(true) on the waiter, if there is one. */
inline claim() {
  if
  :: queued -> queued = false;
     atomic {
       if
       :: (state & CLAIMED) == 0 ->
          state = ((state & PARKED) -> state & ~PARKED : state | CLAIMED);
          claims++;
          assert(claims == 1)
       :: else
       fi
     }
  :: else
  fi
}

/* Sets `is_section`, or takes the real lock. */
inline enter() {
  flag_is_delayed = true;
  is_section = valid;
  is_section = is_section && is_tenant;
  if
  :: is_section
  :: else -> leave(); acquire(locked); is_tenant = is_tenant || valid
  fi;
  go_in()
}

inline go_out() {
  inside--;
  if
  :: is_section -> leave()
  :: else -> locked = false
  fi
}

inline grant() { acquire(office); valid = true; office = false }

active proctype worker() {
  bool is_section, parks_plainly;
  byte seen;
  if
  :: state = LEASED
  :: skip
  fi;
  has_started = true;
  grant();
  enter(); go_out();  /* an earlier request makes it the tenant */

  enter(); queued = true; go_out();
#ifdef FAULT_GRANTED_WITHIN_A_TURN
  grant();
#endif
  flag_is_delayed = true;
  parks_plainly = is_section && valid;
  seen = state;
  if
  :: parks_plainly && seen == LEASED -> atomic { assert(state == seen); state = LEASED | PARKED }; leave()
  :: else -> leave(); atomic { state = state | PARKED }
  fi;

  if
  :: grant()
  :: skip
  fi;
  enter();
  seen = state;
  if
  :: is_section && queued && seen == (LEASED | PARKED) ->
     atomic { assert(state == seen); state = LEASED; claims++; assert(claims == 1) }
     queued = false
  :: else -> claim()
  fi;
  go_out();
  assert(!was_cancelled || (state & CANCEL))
}

active proctype visitor() {
  has_started;
  acquire(locked);
  if
  :: is_tenant ->
#ifndef FAULT_TENANT_IS_LEFT_ON_THE_LOCK
     is_tenant = false;
#endif
     acquire(office); end_lease(); office = false
  :: else
  fi;
  go_in(); claim(); inside--;
  locked = false
}

active proctype canceller() {
  has_started;
  if
  :: state & LEASED ->
     acquire(office);
#ifndef FAULT_CANCEL_LEAVES_THE_LEASE
     end_lease();
#endif
     atomic { state = state & ~LEASED }
     office = false
  :: else
  fi;
  atomic {
    if
    :: (state & (PARKED | CLAIMED)) == PARKED -> state = state | CLAIMED; claims++; assert(claims == 1)
    :: else
    fi;
    state = state | CANCEL;
    was_cancelled = true
  }
}
