;; List operations that need a loop.
;;
;; Each becomes a call of a subroutine, and (subroutine NAME) is that subroutine's text. It is
;; added to the program if something jumps to NAME. Operands go in list-a and list-b, and the
;; result comes back in list-acc. Those and list-c are roots, and are cleared after use so that
;; they keep no garbage alive. list-n, list-x and list-y are not, and never outlast an allocation
;; holding a pointer.

(rule list-roots (list-roots) => list-acc list-a list-b list-c list-flag)

(rule list-call
  (list-call $to $subroutine)
  #:labels ($list-back)
  =>
  (assign list-flag (reg flag))
  (assign list-return (label $list-back))
  (goto (label $subroutine))
  $list-back
  (assign flag (reg list-flag))
  (assign $to (reg list-acc))
  (list-release $to))

(rule list-keep (list-release list-acc) =>)
(rule list-release (list-release $_) => (assign list-acc (const ())))

(rule list-call-1 (list-call $to $name $a) => (assign list-a $a) (list-call $to $name))
(rule list-call-2 (list-call $to $name $a $b) => (assign list-b $b) (list-call $to $name $a))

(rule list-done-code
  (subroutine list-done)
  =>
  (assign list-a (const ()))
  (assign list-b (const ()))
  (assign list-c (const ()))
  (goto (reg list-return)))

(rule list-next
  "Steps down a list. One that is longer than memory must be circular."
  (list-next $cursor $circular)
  =>
  (assign $cursor (op cdr) (reg $cursor))
  (assign list-n (op +) (reg list-n) (const 1))
  (test (op >) (reg list-n) (reg gc-cells))
  (branch (label $circular)))

(rule list-circular-code (subroutine list-circular) => (perform (op circular-list)))

(rule list-count
  "Sets list-n to the length of list-a, which must be a proper list."
  (list-count)
  #:labels ($list-counting $list-counted)
  =>
  (assign list-n (const 0))
  (assign list-x (reg list-a))
  $list-counting
  (test (op null?) (reg list-x))
  (branch (label $list-counted))
  (list-next list-x list-circular)
  (goto (label $list-counting))
  $list-counted)

;;; Walking

(rule length (assign $to (op length) $list) => (list-call $to list-length $list))
(rule length-code
  (subroutine list-length) => (list-count) (assign list-acc (reg list-n)) (goto (label list-done)))

(rule list? (assign $to (op list?) $value) => (list-call $to list-proper $value))
(rule list?-code
  (subroutine list-proper)
  =>
  (assign list-n (const 0))
  list-proper-loop
  (assign list-acc (op null?) (reg list-a))
  (test (op pair?) (reg list-a))
  (branch (label list-proper-more))
  (goto (label list-done))
  list-proper-more
  (list-next list-a list-done)
  (goto (label list-proper-loop)))

(rule list-to-last
  (list-to-last)
  #:labels ($list-more $list-look)
  =>
  (assign list-n (const 0))
  (goto (label $list-look))
  $list-more
  (list-next list-a list-circular)
  $list-look
  (assign list-x (op cdr) (reg list-a))
  (test (op pair?) (reg list-x))
  (branch (label $list-more)))

(rule last-pair (assign $to (op last-pair) $list) => (list-call $to list-last-pair $list))
(rule last-pair-code
  (subroutine list-last-pair)
  => (list-to-last) (assign list-acc (reg list-a)) (goto (label list-done)))

(rule list-ref
  (assign $to (op list-ref) $list $index)
  => (assign list-temp (op list-tail) $list $index) (assign $to (op car) (reg list-temp)))
(rule list-tail (assign $to (op list-tail) $list $count) => (list-call $to list-drop $list $count))
(rule list-tail-code
  (subroutine list-drop)
  =>
  (assign list-n (op as-index) (reg list-b))
  (assign list-acc (reg list-a))
  list-drop-loop
  (test (op =) (reg list-n) (const 0))
  (branch (label list-done))
  (assign list-acc (op cdr) (reg list-acc))
  (assign list-n (op -) (reg list-n) (const 1))
  (goto (label list-drop-loop)))

;;; Copying and joining

(rule reverse (assign $to (op reverse) $list) => (list-call $to list-reverse $list))
(rule reverse-code
  (subroutine list-reverse)
  =>
  (list-count)
  (assign list-acc (const ()))
  list-reverse-loop
  (test (op null?) (reg list-a))
  (branch (label list-done))
  (assign list-x (op car) (reg list-a))
  (assign list-a (op cdr) (reg list-a))
  (assign list-acc (op cons) (reg list-x) (reg list-acc))
  (goto (label list-reverse-loop)))

(rule list-copy (assign $to (op list-copy) $list) => (list-call $to list-duplicate $list))

(rule list-copy-code
  "Whatever ends the list ends the copy, so it is appended to the pairs before it."
  (subroutine list-duplicate)
  =>
  (assign list-n (const 0))
  (assign list-b (reg list-a))
  list-duplicate-loop
  (test (op pair?) (reg list-b))
  (branch (label list-duplicate-more))
  (goto (label list-prefix))
  list-duplicate-more
  (list-next list-b list-circular)
  (goto (label list-duplicate-loop)))

(rule append (assign $to (op append) $front $back) => (list-call $to list-append $front $back))
(rule append-code
  (subroutine list-append) => (list-count) (goto (label list-prefix)))

(rule prefix-code
  "Copies the first list-n pairs of list-a onto the front of list-b."
  (subroutine list-prefix)
  =>
  (assign list-acc (reg list-b))
  (test (op =) (reg list-n) (const 0))
  (branch (label list-done))
  (assign list-x (op car) (reg list-a))
  (assign list-acc (op cons) (reg list-x) (reg list-b))
  (assign list-c (reg list-acc))        ; the last cell of the copy
  list-append-loop
  (assign list-a (op cdr) (reg list-a))
  (test (op =) (reg list-n) (const 1))
  (branch (label list-done))
  (assign list-n (op -) (reg list-n) (const 1))
  (assign list-x (op car) (reg list-a))
  (assign list-b (op cons) (reg list-x) (reg list-b))
  (perform (op set-cdr!) (reg list-c) (reg list-b))
  (assign list-c (reg list-b))
  (assign list-b (op cdr) (reg list-b))
  (goto (label list-append-loop)))

(rule append! (assign $to (op append!) $front $back) => (list-call $to list-join $front $back))
(rule append!-code
  (subroutine list-join)
  =>
  (assign list-acc (reg list-b))
  (test (op null?) (reg list-a))
  (branch (label list-done))
  (assign list-acc (reg list-a))
  (list-to-last)
  (perform (op set-cdr!) (reg list-a) (reg list-b))
  (goto (label list-done)))

(rule append-none
  (assign $to (op $append)) #:when (memq $append '(append append!)) => (assign $to (const ())))
(rule append-one
  (assign $to (op $append) $list) #:when (memq $append '(append append!)) => (assign $to $list))
(rule append-many
  (assign $to (op $append) $first $list ... $front $back)
  #:when (memq $append '(append append!))
  =>
  (assign list-acc (op $append) $front $back)
  (assign $to (op $append) $first $list ... (reg list-acc)))

;;; Comparing

(rule list-if-eq
  (list-if eq? $same) => (test (op eq?) (reg list-x) (reg list-y)) (branch (label $same)))

(rule list-if-equal
  "Compares list-x and list-y. The cdrs still to do wait in list-pending, outside the heap."
  (list-if equal? $same)
  #:labels ($list-start $list-compare $list-pair $list-pairs $list-room $list-agreed $list-tangled
            $list-differ)
  =>
  (test (op vector?) (reg list-pending))
  (branch (label $list-start))
  (assign list-pending (op make-memory) (const 32))
  (assign list-room (const 32))
  $list-start
  (assign list-whole-x (reg list-x))
  (assign list-whole-y (reg list-y))
  (assign list-top (op to-ptr) (const 0))
  (assign list-depth (const 0))
  (assign list-fuel (reg gc-cells))
  $list-compare
  (test (op eq?) (reg list-x) (reg list-y))
  (branch (label $list-agreed))
  (test (op pair?) (reg list-x))
  (branch (label $list-pair))
  (test (op pair?) (reg list-y))
  (branch (label $list-differ))
  (test (op host-equal?) (reg list-x) (reg list-y))
  (branch (label $list-agreed))
  (goto (label $list-differ))
  $list-pair
  (test (op pair?) (reg list-y))
  (branch (label $list-pairs))
  (goto (label $list-differ))
  $list-pairs
  (assign list-fuel (op -) (reg list-fuel) (const 1))
  (test (op <) (reg list-fuel) (const 0))
  (branch (label $list-tangled))
  (assign list-depth (op +) (reg list-depth) (const 2))
  (test (op <) (reg list-depth) (reg list-room))
  (branch (label $list-room))
  (assign list-room (op *) (reg list-room) (const 2))
  (assign list-pending (op resize-memory) (reg list-pending) (reg list-room) (const 0))
  $list-room
  (list-postpone list-x)
  (list-postpone list-y)
  (goto (label $list-compare))
  $list-agreed
  (test (op =) (reg list-depth) (const 0))
  (branch (label $same))
  (assign list-depth (op -) (reg list-depth) (const 2))
  (list-take-up list-y)
  (list-take-up list-x)
  (goto (label $list-compare))
  ;; More pairs than memory holds means sharing or a cycle. To end on those takes a table of
  ;; the pairs seen, and the host keeps it.
  $list-tangled
  (test (op host-equal?) (reg list-whole-x) (reg list-whole-y))
  (branch (label $same))
  $list-differ)

(rule list-postpone
  (list-postpone $pair)
  =>
  (assign list-temp (op cdr) (reg $pair))
  (perform (op vector-set!) (reg list-pending) (reg list-top) (reg list-temp))
  (assign list-top (op ptr+) (reg list-top) (const 1))
  (assign $pair (op car) (reg $pair)))

(rule list-take-up
  (list-take-up $to)
  =>
  (assign list-top (op ptr+) (reg list-top) (const -1))
  (assign $to (op vector-ref) (reg list-pending) (reg list-top)))

(rule equal? (assign $to (op equal?) $a $b) => (list-call $to list-equal $a $b))
(rule equal?-code
  (subroutine list-equal)
  =>
  (assign list-x (reg list-a))
  (assign list-y (reg list-b))
  (assign list-acc (const #t))
  (list-if equal? list-done)
  (assign list-acc (const #f))
  (goto (label list-done)))

;;; Searching

(rule list-search
  "Looks down list-b for list-a. The steps set list-acc to an answer and list-y to its key."
  (list-search $same? $step ...)
  #:labels ($list-look $list-missing)
  =>
  (assign list-n (const 0))
  $list-look
  (test (op null?) (reg list-b))
  (branch (label $list-missing))
  $step ...
  (assign list-y (op car) (reg list-acc))
  (assign list-x (reg list-a))
  (list-if $same? list-done)
  (list-next list-b list-circular)
  (goto (label $list-look))
  $list-missing
  (assign list-acc (const #f))
  (goto (label list-done)))

(rule memq (assign $to (op memq) $item $list) => (list-call $to list-memq $item $list))
(rule memv (assign $to (op memv) $item $list) => (list-call $to list-memq $item $list))
(rule member (assign $to (op member) $item $list) => (list-call $to list-member $item $list))
(rule assq (assign $to (op assq) $key $list) => (list-call $to list-assq $key $list))
(rule assv (assign $to (op assv) $key $list) => (list-call $to list-assq $key $list))
(rule assoc (assign $to (op assoc) $key $list) => (list-call $to list-assoc $key $list))

(rule memq-code (subroutine list-memq) => (list-search eq? (assign list-acc (reg list-b))))
(rule member-code (subroutine list-member) => (list-search equal? (assign list-acc (reg list-b))))
(rule assq-code
  (subroutine list-assq) => (list-search eq? (assign list-acc (op car) (reg list-b))))
(rule assoc-code
  (subroutine list-assoc) => (list-search equal? (assign list-acc (op car) (reg list-b))))

;;; Lists from outside

(rule read
  (assign $to (op read)) => (assign list-a (op host-read)) (list-call $to list-import))
(rule string->list
  (assign $to (op string->list) $string)
  => (assign list-a (op host-items) (const string) $string) (list-call $to list-import))
(rule vector->list
  (assign $to (op vector->list) $vector)
  => (assign list-a (op host-items) (const vector) $vector) (list-call $to list-import))

(rule string->datum
  (assign $to (op string->datum) $string)
  => (assign list-a (op host-items) (const datum) $string) (list-call $to list-import))

(rule input (list-input $register) => (list-call $register list-import (reg $register)))

(rule import-code
  "Allocates all the cells, then fills them. So it needs no stack, and sharing is kept."
  (subroutine list-import)
  =>
  (make-plan)
  (assign list-acc (const ()))
  (list-for-each-planned (assign list-acc (op cons) (const #f) (reg list-acc)))
  (assign list-x (reg list-acc))
  (list-for-each-planned
    (perform (op plan-place!) (reg list-plan) (reg list-x))
    (assign list-x (op cdr) (reg list-x)))
  (list-for-each-planned
    (assign list-x (op plan-next!) (reg list-plan))
    (assign list-y (op plan-next!) (reg list-plan))
    (perform (op vector-set!) (reg the-cars) (reg list-x) (reg list-y))
    (assign list-y (op plan-next!) (reg list-plan))
    (perform (op vector-set!) (reg the-cdrs) (reg list-x) (reg list-y)))
  (assign list-acc (op plan-next!) (reg list-plan))
  (goto (label list-done)))

(rule make-plan (make-plan) => (assign list-plan (op plan-of) (reg list-a)))

(rule list-for-each-planned
  (list-for-each-planned $step ...)
  #:labels ($list-again $list-finished)
  =>
  (assign list-n (op plan-size) (reg list-plan))
  $list-again
  (test (op =) (reg list-n) (const 0))
  (branch (label $list-finished))
  $step ...
  (assign list-n (op -) (reg list-n) (const 1))
  (goto (label $list-again))
  $list-finished)
