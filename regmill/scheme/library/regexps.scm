;; Racket's regular expressions, without look-around, modes, counts and back-references.
;;
;; A regexp is a sealed list of its number of groups and its matcher. A matcher takes a text, an
;; index, the groups found so far as (NUMBER START . END), and what to do next with the last two.
;; It gives #f if no way of matching leads to a true result of that.

(define (regexp text) (%regexp text #f))
(define (pregexp text) (%regexp text #t))
(define (regexp? x) (%sealed? 'regexp x))

(define (%one-char fits?)
  (lambda (text at groups next) (and (< at (string-length text)) (fits? (string-ref text at)) (next (+ at 1) groups))))

(define (%where holds?) (lambda (text at groups next) (and (holds? text at) (next at groups))))
(define (%then a b) (lambda (text at groups next) (a text at groups (lambda (at groups) (b text at groups next)))))
(define (%either a b) (lambda (text at groups next) (or (a text at groups next) (b text at groups next))))

(define (%group number inner)
  (lambda (text start groups next)
    (inner text start groups (lambda (end groups) (next end (acons number (cons start end) groups))))))

;; What `*`, `+` or `?` makes of a matcher. A round that takes no character ends the repetition.
(define (%repeated sign greedy? inner)
  (define (optional matcher) (if greedy? (%either matcher (%where (const #t))) (%either (%where (const #t)) matcher)))
  (define (again text start groups next)
    (inner text start groups (lambda (at groups) (and (> at start) ((optional again) text at groups next)))))
  (case sign
    ((#\?) (optional inner))
    ((#\*) (optional again))
    (else (%then inner (optional again)))))

;; With `perl?`, the text is read as pregexp does.
(define (%regexp source perl?)
  (define left (string->list source))
  (define count 0)
  (define (refuse) (%unsupported (%spelt "the regular expression " (~s source) " is not supported")))
  (define (take!) (if (null? left) (refuse) (pop! left)))
  (define (next-is? . chars) (and (pair? left) (memv (car left) chars) #t))
  (define (skipped? c) (and (next-is? c) (take!) #t))
  (define (is c) (lambda (other) (eqv? c other)))
  (define (word? c) (or (char-alphabetic? c) (char-numeric? c) (eqv? c #\_)))
  (define (escaped c)
    (let ((class (and perl? (assv (char-downcase c) `((#\d . ,char-numeric?) (#\s . ,char-whitespace?) (#\w . ,word?))))))
      (cond (class (if (char-upper-case? c) (negate (cdr class)) (cdr class)))
            ((and perl? (or (char-alphabetic? c) (char-numeric? c))) (refuse))
            (else (is c)))))
  (define (in-brackets)
    (let* ((c (take!))
           (fits? (cond ((and perl? (eqv? c #\\)) (escaped (take!)))
                        ((and perl? (eqv? c #\[) (next-is? #\:)) (refuse))
                        ((and (next-is? #\-) (pair? (cdr left)) (not (eqv? (cadr left) #\])))
                         (let ((last (begin (take!) (take!)))) (lambda (other) (char<=? c other last))))
                        (else (is c)))))
      (if (skipped? #\]) fits? (disjoin fits? (in-brackets)))))
  (define (in-parentheses)
    (let* ((number (if (skipped? #\?) (and (not (skipped? #\:)) (refuse)) (inc! count)))
           (inner (choices)))
      (take!)
      (if number (%group number inner) inner)))
  (define (atom c)
    (case c
      ((#\() (in-parentheses))
      ((#\[) (%one-char (if (skipped? #\^) (negate (in-brackets)) (in-brackets))))
      ((#\\) (%one-char (escaped (take!))))
      ((#\.) (%one-char char?))
      ((#\^) (%where (lambda (text at) (= at 0))))
      ((#\$) (%where (lambda (text at) (= at (string-length text)))))
      (else (if (or (memv c '(#\* #\+ #\?)) (and perl? (eqv? c #\{))) (refuse) (%one-char (is c))))))
  (define (sequence)
    (if (or (null? left) (next-is? #\| #\)))
        (%where (const #t))
        (let* ((one (atom (take!)))
               (sign (and (next-is? #\* #\+ #\?) (take!)))
               (piece (if sign (%repeated sign (not (skipped? #\?)) one) one)))
          (%then piece (sequence)))))
  (define (choices) (let ((first (sequence))) (if (skipped? #\|) (%either first (choices)) first)))
  (let ((matcher (%group 0 (choices))))
    (if (pair? left) (refuse) (%seal 'regexp (list count matcher)))))

;; The first match from an index on, as (START . END) or #f for each group, or #f if there is none.
(define (%regexp-search pattern text from)
  (let ((parts (%fields 'regexp (if (string? pattern) (regexp pattern) pattern))))
    (define (places end groups) (map (lambda (number) (assv-ref groups number)) (iota (+ (car parts) 1))))
    (let try ((at from))
      (and (<= at (string-length text)) (or ((cadr parts) text at '() places) (try (+ at 1)))))))

(define (%matched text places) (map (lambda (place) (and place (substring text (car place) (cdr place)))) places))
(define (regexp-match? pattern text) (and (%regexp-search pattern text 0) #t))
(define (regexp-match pattern text) (and=> (%regexp-search pattern text 0) (lambda (places) (%matched text places))))

;; In a string to insert, & and \0 are the match, and \1 to \9 are its groups.
(define (%inserted insert parts)
  (let next ((left (string->list insert)))
    (define (then part left) (string-append (or part "") (next left)))
    (cond ((null? left) "")
          ((eqv? (car left) #\&) (then (car parts) (cdr left)))
          ((not (and (eqv? (car left) #\\) (pair? (cdr left)))) (then (string (car left)) (cdr left)))
          ((digit-value (cadr left)) => (lambda (n) (then (and (< n (length parts)) (list-ref parts n)) (cddr left))))
          ((memv (cadr left) '(#\& #\\)) (then (string (cadr left)) (cddr left)))
          (else (%unsupported (%spelt "the insertion " (~s insert) " is not supported"))))))

(define (%replaced pattern text insert all?)
  (let next ((done 0) (from 0))
    (let ((places (and (or all? (= from 0)) (%regexp-search pattern text from))))
      (if places
          (let ((start (caar places)) (end (cdar places)) (parts (%matched text places)))
            (string-append (substring text done start)
                           (if (procedure? insert) (apply insert parts) (%inserted insert parts))
                           (next end (if (= start end) (+ end 1) end))))
          (substring text done)))))

(define (regexp-replace pattern text insert) (%replaced pattern text insert #f))
(define (regexp-replace* pattern text insert) (%replaced pattern text insert #t))
