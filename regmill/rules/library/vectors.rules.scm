;; The program's own vectors, when one of them may be given a pair. Otherwise they stay outside
;; memory, and need no rules.
;;
;; A vector is one cell. Its car is a mark that carries a slot for each item, outside memory. An
;; atom is simply in its slot. For any other item the slot has a broken heart, and the item is a
;; leaf of the tree in the cdr, where the collector finds it. The even items of a tree are under
;; its car and the odd ones under its cdr, and only the branches that are needed exist.

(rule vector-roots (list-roots) => list-acc list-a list-b list-c list-flag vector-node)
(rule vector-plan (make-plan) => (assign list-plan (op plan-of) (reg list-a) (const #t)))

;;; The operations. The guards leave memories, and the slots themselves, alone.

(rule vector-ref
  (assign $to (op vector-ref) $vector $index)
  #:when (not (member $vector '((reg the-cars) (reg the-cdrs) (reg stack-memory)
                                (reg list-pending) (reg vector-slots))))
  => (list-call $to vector-get $vector $index))

(rule vector-set!
  (perform (op vector-set!) $vector $index $item)
  #:when (not (member $vector '((reg the-cars) (reg the-cdrs) (reg stack-memory)
                                (reg list-pending) (reg vector-slots))))
  => (assign list-c $item) (list-call list-temp vector-put $vector $index))

(rule vector?
  (assign $to (op vector?) $value) => (assign $to (op vector-cell?) (reg the-cars) $value))

(rule vector-length
  (assign $to (op vector-length) $vector)
  #:when (not (equal? $vector '(reg vector-slots)))
  => (open-vector $vector) (assign $to (op vector-length) (reg vector-slots)))

(rule make-vector
  (assign $to (op make-vector) $count $item)
  => (assign list-c $item) (list-call $to vector-make $count))

(rule make-vector-of-zeros
  (assign $to (op make-vector) $count) => (assign $to (op make-vector) $count (const 0)))

(rule vector-fill!
  (perform (op vector-fill!) $vector $item)
  #:when (not (equal? $vector '(reg vector-slots)))
  => (assign list-c $item) (list-call list-temp vector-fill $vector))

(rule vector
  (assign $to (op vector) $item ...)
  => (assign list-a (op list) $item ...) (list-call $to vector-from-list))

(rule list->vector (assign $to (op list->vector) $list) => (list-call $to vector-from-list $list))
(rule vector-items (assign $to (op vector->list) $vector) => (list-call $to vector-to-list $vector))

(rule vector-value-in-test
  (test (op $name) $operand ...)
  #:when (and (memq $name '(vector-ref vector-set! vector? vector-length make-vector vector-fill!
                            vector list->vector))
              (not (mentions? (list $operand ...) 'list-pending)))
  => (assign flag (op $name) $operand ...))

(rule vector-value-unused
  (perform (op $name) $operand ...)
  #:when (memq $name '(vector-ref vector-length make-vector vector list->vector))
  => (assign list-temp (op $name) $operand ...))

(rule vector-effect-as-value
  (assign $to (op $name) $operand ...)
  #:when (memq $name '(vector-set! vector-fill!))
  => (perform (op $name) $operand ...) (assign $to (const #!unspecific)))

;;; One item. The vector is in list-a, and the index in list-n.

(rule open-vector (open-vector $vector) => (assign vector-slots (op vector-slots) (reg the-cars) $vector))

(rule vector-descend
  "Halves the index and the number of items. The flag says whether the cdr has the item."
  (vector-descend)
  =>
  (assign vector-side (op remainder) (reg vector-at) (const 2))
  (assign vector-at (op quotient) (reg vector-at) (const 2))
  (assign vector-size (op -) (reg vector-size) (reg vector-side))
  (assign vector-size (op +) (reg vector-size) (const 1))
  (assign vector-size (op quotient) (reg vector-size) (const 2))
  (test (op =) (reg vector-side) (const 1)))

(rule vector-child
  (vector-child $to $node)
  #:labels ($vector-odd $vector-chosen)
  =>
  (branch (label $vector-odd))
  (assign $to (op vector-ref) (reg the-cars) (reg $node))
  (goto (label $vector-chosen))
  $vector-odd
  (assign $to (op vector-ref) (reg the-cdrs) (reg $node))
  $vector-chosen)

(rule vector-set-child
  "Stores in the field of list-b that vector-side names."
  (vector-set-child $word)
  #:labels ($vector-odd $vector-chosen)
  =>
  (test (op =) (reg vector-side) (const 1))
  (branch (label $vector-odd))
  (perform (op vector-set!) (reg the-cars) (reg list-b) (reg $word))
  (goto (label $vector-chosen))
  $vector-odd
  (perform (op vector-set!) (reg the-cdrs) (reg list-b) (reg $word))
  $vector-chosen)

(rule vector-fetch
  "Sets list-x to the item."
  (vector-fetch)
  #:labels ($vector-moved $vector-down $vector-fetched)
  =>
  (assign list-x (op vector-ref) (reg vector-slots) (reg list-n))
  (test (op broken-heart?) (reg list-x))
  (branch (label $vector-moved))
  (goto (label $vector-fetched))
  $vector-moved
  (assign vector-at (reg list-n))
  (assign vector-size (op vector-length) (reg vector-slots))
  (assign list-x (op vector-ref) (reg the-cdrs) (reg list-a))
  $vector-down
  (test (op =) (reg vector-size) (const 1))
  (branch (label $vector-fetched))
  (vector-descend)
  (vector-child list-x list-x)
  (goto (label $vector-down))
  $vector-fetched)

(rule vector-store
  "Makes list-c the item. An atom also takes the place of an old leaf, which is then garbage."
  (vector-store)
  #:labels ($vector-tree $vector-down $vector-on $vector-leaf $vector-atom $vector-heart $vector-stored)
  =>
  (assign list-x (op vector-ref) (reg vector-slots) (reg list-n))
  (test (op pointer-to-pair?) (reg list-c))
  (branch (label $vector-tree))
  (test (op broken-heart?) (reg list-x))
  (branch (label $vector-tree))
  $vector-atom
  (perform (op vector-set!) (reg vector-slots) (reg list-n) (reg list-c))
  (goto (label $vector-stored))
  $vector-tree
  (assign vector-at (reg list-n))
  (assign vector-size (op vector-length) (reg vector-slots))
  (assign vector-side (const 1))
  (assign list-b (reg list-a))
  $vector-down
  (test (op =) (reg vector-size) (const 1))
  (branch (label $vector-leaf))
  (test (op =) (reg vector-side) (const 1))
  (vector-child vector-node list-b)
  (test (op pointer-to-pair?) (reg vector-node))
  (branch (label $vector-on))
  (assign vector-node (op cons) (const #f) (const #f))
  (vector-set-child vector-node)
  $vector-on
  (assign list-b (reg vector-node))
  (vector-descend)
  (goto (label $vector-down))
  $vector-leaf
  (vector-set-child list-c)
  (assign vector-node (const ()))
  (test (op pointer-to-pair?) (reg list-c))
  (branch (label $vector-heart))
  (goto (label $vector-atom))
  $vector-heart
  (perform (op vector-set!) (reg vector-slots) (reg list-n) (reg broken-heart))
  $vector-stored)

;;; The subroutines

(rule vector-get-code
  (subroutine vector-get)
  =>
  (open-vector (reg list-a))
  (assign list-n (reg list-b))
  (vector-fetch)
  (assign list-acc (reg list-x))
  (goto (label list-done)))

(rule vector-put-code
  (subroutine vector-put)
  => (open-vector (reg list-a)) (assign list-n (reg list-b)) (vector-store) (goto (label list-done)))

(rule vector-new
  (vector-new $count)
  =>
  (assign list-x (op vector-mark) $count)
  (assign list-a (op cons) (reg list-x) (const #f))
  (open-vector (reg list-a)))

(rule vector-make-code
  (subroutine vector-make) => (vector-new (reg list-a)) (goto (label vector-fill)))

(rule vector-fill-code
  (subroutine vector-fill)
  =>
  (open-vector (reg list-a))
  (assign list-acc (reg list-a))
  (assign list-n (op vector-length) (reg vector-slots))
  (test (op pointer-to-pair?) (reg list-c))
  (branch (label vector-fill-loop))
  (perform (op vector-fill!) (reg vector-slots) (reg list-c))
  (perform (op vector-set!) (reg the-cdrs) (reg list-a) (const #f))
  (goto (label list-done))
  vector-fill-loop
  (test (op =) (reg list-n) (const 0))
  (branch (label list-done))
  (assign list-n (op -) (reg list-n) (const 1))
  (vector-store)
  (goto (label vector-fill-loop)))

(rule vector-from-list-code
  (subroutine vector-from-list)
  =>
  (list-count)
  (assign list-acc (reg list-a))
  (vector-new (reg list-n))
  (assign list-n (const 0))
  vector-from-list-loop
  (test (op null?) (reg list-acc))
  (branch (label vector-from-list-done))
  (assign list-c (op car) (reg list-acc))
  (assign list-acc (op cdr) (reg list-acc))
  (vector-store)
  (assign list-n (op +) (reg list-n) (const 1))
  (goto (label vector-from-list-loop))
  vector-from-list-done
  (assign list-acc (reg list-a))
  (goto (label list-done)))

(rule vector-to-list-code
  (subroutine vector-to-list)
  =>
  (open-vector (reg list-a))
  (assign list-acc (const ()))
  (assign list-n (op vector-length) (reg vector-slots))
  vector-to-list-loop
  (test (op =) (reg list-n) (const 0))
  (branch (label list-done))
  (assign list-n (op -) (reg list-n) (const 1))
  (vector-fetch)
  (assign list-acc (op cons) (reg list-x) (reg list-acc))
  (goto (label vector-to-list-loop)))
