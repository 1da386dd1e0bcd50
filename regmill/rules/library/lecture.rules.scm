;; The notation of the 1986 lectures, in terms of the book's.
;;
;; These definitions apply to a controller that is in a define-machine or has a fetch. There
;; (fetch R) reads a register, expressions nest, a branch has its test inside, a bare symbol is a
;; label, and any other atom or quoted datum is a constant.

(rule lecture-push (push $r) => (save $r))
(rule lecture-pop (pop $r) => (restore $r))
(rule lecture-save (save (fetch $r)) => (save $r))
(rule lecture-restore (restore (fetch $r)) => (restore $r))

(rule lecture-goto (goto $to) #:when (symbol? $to) => (goto (label $to)))
(rule lecture-return (goto (fetch $r)) => (goto (reg $r)))

(rule lecture-branch
  (branch $test $to) #:when (symbol? $to) => (assign flag $test) (branch (label $to)))

(rule lecture-call
  (assign $to ($name $operand ...))
  #:when (not (memq $name '(fetch quote op reg const label)))
  => (lecture-operands (assign $to (op $name)) $operand ...))

(rule lecture-perform
  (perform ($name $operand ...))
  #:when (not (eq? $name 'op))
  => (lecture-operands (perform (op $name)) $operand ...))

(rule lecture-move (assign $to (fetch $r)) => (assign $to (reg $r)))
(rule lecture-datum (assign $to (quote $datum)) => (assign $to (const $datum)))
(rule lecture-atom
  (assign $to $atom) #:when (not (pair? $atom)) => (lecture-operands (assign $to) $atom))

;;; Operands are translated from left to right, each joining the instruction made so far.

(rule lecture-test
  (lecture-operands (assign flag (op $name) $done ...)) => (test (op $name) $done ...))
(rule lecture-done (lecture-operands ($done ...)) => ($done ...))

(rule lecture-fetch
  (lecture-operands ($done ...) (fetch $r) $rest ...)
  => (lecture-operands ($done ... (reg $r)) $rest ...))

(rule lecture-quote
  (lecture-operands ($done ...) (quote $datum) $rest ...)
  => (lecture-operands ($done ... (const $datum)) $rest ...))

(rule lecture-nil
  (lecture-operands ($done ...) nil $rest ...)
  => (lecture-operands ($done ... (const ())) $rest ...))

(rule lecture-true
  (lecture-operands ($done ...) true $rest ...)
  => (lecture-operands ($done ... (const #t)) $rest ...))

(rule lecture-false
  (lecture-operands ($done ...) false $rest ...)
  => (lecture-operands ($done ... (const #f)) $rest ...))

(rule lecture-label
  (lecture-operands ($done ...) $name $rest ...)
  #:when (symbol? $name)
  => (lecture-operands ($done ... (label $name)) $rest ...))

(rule lecture-book-operand
  (lecture-operands ($done ...) ($kind $part) $rest ...)
  #:when (memq $kind '(reg const label))
  => (lecture-operands ($done ... ($kind $part)) $rest ...))

(rule lecture-nested
  (lecture-operands ($done ...) ($name $operand ...) $rest ...)
  #:registers ($part)
  =>
  (assign $part ($name $operand ...))
  (lecture-operands ($done ... (reg $part)) $rest ...))

(rule lecture-constant
  (lecture-operands ($done ...) $atom $rest ...)
  => (lecture-operands ($done ... (const $atom)) $rest ...))

(example (branch (< (fetch n) 2) done)
  => (test (op <) (reg n) (const 2)) (branch (label done)))
