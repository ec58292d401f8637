/* The bias of rtl/biased_lock.h, with the badges of rtl/badge.h, for spin.
 *
 * Two threads with badges and one without take one lock for ever. Any use may earn the bias. A
 * thread may stop between two uses, and step away or answer for another lock's sake even within one.
 * The checks are that no two are inside at once, and that none is left waiting.
 *
 * A store of the name in a badge waits in a store buffer, as on a real processor, until a fence or a
 * moment that spin chooses. So does the clearing of a bias, but the ring that follows at once is a
 * fence. Each #ifdef of a FAULT_ breaks the protocol, and check.sh must catch it.
 */

#define NOBODY 2  /* also the thread without a badge */

bool spin_held, biased;
byte user = NOBODY;

bool rung[2], away[2];
bool named[2];     /* as other threads see it */
chan buffered[2] = [2] of { bool };

byte inside;

inline drain(t) {
  do
  :: nempty(buffered[t]) -> buffered[t] ? named[t]
  :: empty(buffered[t]) -> break
  od
}

inline name(value) { buffered[_pid] ! value }

inline answer() { atomic { drain(_pid); rung[_pid] = false; away[_pid] = false } }

inline step_away() {
  if
  :: _pid == NOBODY
  :: atomic { _pid != NOBODY -> drain(_pid); rung[_pid] = false; away[_pid] = true }
  fi
}

inline revoke() {
  atomic { favoured = user; user = NOBODY; biased = false }
  step_away();
  atomic { rung[favoured] = true; answered = away[favoured] }
  if
  :: answered || !rung[favoured]
#ifdef FAULT_NO_REMOTE_FENCE
  :: true
#else
  :: atomic { drain(favoured) }  /* it has tired of waiting */
#endif
  fi;
#ifndef FAULT_DOES_NOT_AWAIT_EXIT
  !named[favoured];
#endif
  favoured = 0; answered = false
}

inline review_bias() {
  if
  :: _pid != NOBODY -> answer()
  :: else
  fi;
  if
  :: user != _pid && biased -> revoke(); user = _pid
  :: user != _pid && !biased -> user = _pid
  :: user == _pid && _pid != NOBODY -> biased = true
  :: user == _pid
  fi
}

inline use() {
  atomic { inside++; assert(inside == 1) }
  if
  :: step_away()
  :: _pid != NOBODY -> answer()
  :: true
  fi;
  inside--
}

active [3] proctype thread() {
  byte favoured;
  bool answered, present;
end:
  do
  :: break
  :: step_away()
  :: _pid != NOBODY -> answer()
  :: true ->
#ifdef FAULT_ENTERS_WHILE_AWAY
     present = _pid != NOBODY;
#else
     present = _pid != NOBODY && !rung[_pid % 2] && !away[_pid % 2];
#endif
     if
     :: present && biased && user == _pid ->
        name(true);
#ifndef FAULT_NO_SECOND_LOOK
        present = biased && user == _pid;
#endif
        if
        :: present -> use()
        :: else
        fi;
        name(false)
     :: else -> present = false
     fi;
     if
     :: present -> present = false
     :: else ->
        if
        :: spin_held -> step_away()
        :: else
        fi;
        atomic { !spin_held -> spin_held = true }
        review_bias();
        use();
        spin_held = false
     fi
  od
}

active proctype memory() {
end:
  do
  :: buffered[0] ? named[0]
  :: buffered[1] ? named[1]
  od
}
