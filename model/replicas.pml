/*
 * One type: its head, the two backups of a replica set, a holder, and a successor to the head.
 *
 * Each option of a `do` is one step of one node. No step ever has to be taken, so any node may pause for any
 * time or die, and any node may suspect any other at any moment. A variable whose comment begins with
 * "Sent" stands for messages. Their receiver may act on them at any later time, in any order, more than
 * once, or never.
 *
 * The root is reduced to the two things that leases.pml shows: it confirms a successor only when the old
 * head has no lease from it, and a check of the term that begins after that finds the new term.
 */

/* The holder's first write announces its resource, and the second withdraws it. A store is a write's number. */
#define WRITES 2
#define announces(write) (write % 2 == 1)

/* The terms: the one with the replica set, the same head's next one, and the successor's */
#define FIRST 0
#define RENEWED 1
#define NEXT 2

#define NOBODY 0
#define HEAD 1
#define SUCCESSOR 2

mtype = { unopened, open, closed }

/* The root */
byte latestTerm = FIRST
#define hasRootLease (latestTerm != NEXT)

/* The holder */
byte written
byte resolved                /* It counts from when the last confirmation is sent, which is the earliest. */
byte holderTerm = FIRST
byte uploadsFrom[3]          /* Sent in each term: the writes from this one ... */
byte uploadsTo[3]            /* ... to this one */

/* The head of each term */
bool begun[3]
bool indexed[3]              /* It has all that the holder wrote before the term */
byte store[3]

/* The first head */
mtype headsSet = unopened
byte copiesFrom              /* Sent to the backups: the stores from this one to the present one */
byte copiesTo
byte awaited                 /* The write that it must have before it answers again */
byte leaseLeft               /* Of the read lease that it has last asked for, if that is `granted` */

/* The backups */
mtype set[2] = unopened
byte closer[2] = NOBODY      /* Sent to whoever asks to close the set */
byte copy[2]
byte directWrite[2]          /* The holder's latest write to this backup. Sent with `closer`. */
byte grantLeft[2]
bool granted                 /* Sent to the head by either backup, for its last request */
bool opened[2]               /* Sent to the head, which names the backups to the holder when it has both */
byte copied[2]               /* Sent to the head */
byte accepted[2]             /* Sent to the holder */

#define grantorsTick() countDown(grantLeft[0]); countDown(grantLeft[1])
#include "clock.pml"

/* Once the head has no more use for a read lease, the timers can only delay steps. Clearing them saves states. */
inline clearTimers() { leaseLeft = 0; granted = false; grantLeft[0] = 0; grantLeft[1] = 0; untilLag = 0 }

inline pick(v, from, to) {
  v = from
  do
  :: v < to -> v++
  :: break
  od
}

/* The two promises: an answer shows every write that has resolved. */
hidden byte falseMiss, staleRead

inline answer(write) {
  falseMiss = write < resolved && !announces(write)
  staleRead = write < resolved && announces(write)
  assert(!falseMiss)
  assert(!staleRead)
}

active proctype Holder() {
  byte term
  do
  :: d_step { written < WRITES -> written++; uploadsTo[holderTerm] = written }
  :: atomic {
       holderTerm < latestTerm -> pick(term, holderTerm + 1, latestTerm)
       if
       :: begun[term] -> holderTerm = term; uploadsFrom[term] = written; uploadsTo[term] = written
       :: else
       fi
       term = 0
     }

  /* A write to the backups resolves when both have accepted it. */
#ifdef FAULT_a_holder_writes_to_one_backup
  :: d_step { accepted[0] > resolved -> resolved++ }
#else
  :: d_step { accepted[0] > resolved && accepted[1] > resolved -> resolved++ }
#endif
  od
}

#ifdef FAULT_a_head_needs_no_read_lease
#define mayRead true
#else
#define mayRead (headsSet != open || granted && leaseLeft > 0)
#endif

#ifdef FAULT_a_head_waits_for_one_backup
#define isCopied(write) (copied[0] >= write)
#else
#define isCopied(write) (copied[0] >= write && copied[1] >= write)
#endif

inline goAlone(b) {
  headsSet = closed; clearTimers()
#ifndef FAULT_a_head_ignores_the_writers_that_a_backup_names
  awaited = directWrite[b]
#endif
}

active proctype Head() {
  byte v
  do
  :: atomic {
       !begun[RENEWED] && store[FIRST] < uploadsTo[FIRST] ->
       pick(v, store[FIRST] + 1, uploadsTo[FIRST]); store[FIRST] = v; v = 0
       if
       :: headsSet == open -> copiesTo = store[FIRST]
       :: else
       fi
     }
  :: d_step {
       !begun[RENEWED] && resolved < store[FIRST] && (headsSet != open || isCopied(resolved + 1)) ->
       resolved++
     }
  :: d_step {
       !begun[RENEWED] && hasRootLease && mayRead && store[FIRST] >= awaited ->
       answer(store[FIRST])
     }

  /* The set's rules bind the head from when it asks the backups to open it. */
  :: d_step {
       !begun[RENEWED] && headsSet == unopened ->
       headsSet = open; copiesFrom = store[FIRST]; copiesTo = store[FIRST]
     }
  :: d_step { headsSet == open && latestTerm == FIRST -> leaseLeft = LEASE; granted = false }
#ifdef FAULT_a_lease_counts_from_the_reply
  :: d_step { granted && leaseLeft == 0 -> leaseLeft = LEASE }
#endif

  /* One backup is enough to close the set, if nobody else has closed it there. */
  :: d_step { headsSet == open && closer[0] == HEAD -> goAlone(0) }
  :: d_step { headsSet == open && closer[1] == HEAD -> goAlone(1) }
#ifdef FAULT_a_head_goes_on_alone_without_closing_the_set
  :: d_step { headsSet == open -> headsSet = closed }
#endif

  /* If neither backup answers, the head renews its term, and rebuilds its store from the holder. */
  :: d_step { latestTerm == FIRST -> latestTerm = RENEWED; begun[RENEWED] = true; clearTimers() }
  od
}

#ifdef FAULT_a_backup_grants_leases_after_a_write
#define followsHead(b) (set[b] != closed)
#else
#define followsHead(b) (set[b] != closed && directWrite[b] == 0)
#endif

/*
 * A backup asks these two things after a read has arrived. Neither can become true again, so a reply that
 * says yes was also true at the arrival. The read is therefore one step, taken at that moment.
 */
#ifdef FAULT_a_backup_does_not_ask_the_other
#define otherIsOpen(b) true
#else
#define otherIsOpen(b) (set[1 - b] != closed)
#endif
#ifdef FAULT_a_backup_does_not_check_the_term
#define termIsLatest true
#else
#define termIsLatest (latestTerm == FIRST)
#endif

#ifdef FAULT_a_holder_writes_to_the_backups_of_an_older_term
#define sentToBackups written
#else
#define sentToBackups uploadsTo[FIRST]
#endif

inline close(b, requester) {
  if
  :: set[b] != closed -> set[b] = closed; closer[b] = requester
  :: else
  fi
}

proctype Backup(bit b) {
  byte v
  do
  :: atomic {
       headsSet != unopened && followsHead(b) -> pick(v, copiesFrom, copiesTo)
       set[b] = open; opened[b] = true; raise(copy[b], v); raise(copied[b], v); v = 0
     }
  :: d_step { leaseLeft > 0 && set[b] == open && followsHead(b) -> grantLeft[b] = GRANT; granted = true }
  :: d_step { headsSet != unopened -> close(b, HEAD) }
  /* A restart. The backup then knows nothing of the set, and so refuses every request about it. */
  :: d_step { set[b] == open -> close(b, NOBODY) }

  :: atomic {
       opened[0] && opened[1] && set[b] == open && sentToBackups > 0 -> pick(v, 1, sentToBackups)
       raise(directWrite[b], v)
#ifdef FAULT_a_late_write_replaces_a_newer_one
       copy[b] = v
#else
       raise(copy[b], v)
#endif
       v = 0
     }
#ifdef FAULT_a_write_does_not_wait_out_the_lease
  :: d_step { accepted[b] < directWrite[b] -> accepted[b] = directWrite[b] }
#else
  :: d_step { accepted[b] < directWrite[b] && grantLeft[b] == 0 -> accepted[b] = directWrite[b] }
#endif

  :: d_step { set[b] == open && otherIsOpen(b) && termIsLatest -> answer(copy[b]) }
  od
}

/* The successor is backup 0, which may keep its copy, or a node that has no copy. */
active proctype Successor() {
  bool continues
  d_step {
#ifdef FAULT_a_successor_keeps_the_copy_of_an_older_term
    continues = true
#else
    continues = latestTerm == FIRST
#endif
    latestTerm = NEXT; clearTimers()
  }
  if
  :: d_step {
       continues && set[0] == open ->
#ifndef FAULT_a_successor_leaves_the_set_open_at_itself
       close(0, SUCCESSOR)
#endif
       store[NEXT] = copy[0]
     }
#ifdef FAULT_a_successor_does_not_close_the_set_at_the_other_backup
     indexed[NEXT] = true
#else
     d_step { close(1, SUCCESSOR) }
     d_step { indexed[NEXT] = closer[1] == SUCCESSOR }
#endif
  :: skip
  fi
  begun[NEXT] = true
}

/* The head of a later term has no set. Unless it has kept a copy, it waits for the holder's upload. */
proctype LaterHead(byte term) {
  byte v
  do
  :: atomic {
       begun[term] && (holderTerm == term || uploadsTo[term] > 0) ->
       pick(v, uploadsFrom[term], uploadsTo[term])
       raise(store[term], v); raise(resolved, v); indexed[term] = true; v = 0
     }
#ifdef FAULT_a_new_head_does_not_wait_for_the_holder
  :: d_step { begun[term] && (term == NEXT || hasRootLease) -> answer(store[term]) }
#else
  :: d_step { begun[term] && indexed[term] && (term == NEXT || hasRootLease) -> answer(store[term]) }
#endif
  od
}

init {
  atomic { run Backup(0); run Backup(1); run LaterHead(RENEWED); run LaterHead(NEXT) }
}
