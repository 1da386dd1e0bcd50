;; The tests of SRFI 64, as Guile counts and sums them up, and Gauche's on top of those. Each
;; failure is reported with its place. No log is written.

;; The runner is a vector: the counts of the five outcomes of a test, and then the open groups,
;; innermost first. A group is (NAME COUNT-EXPECTED COUNT-AT-ITS-START TO-SKIP TO-FAIL).
(define %*runner* (vector 0 0 0 0 0 '()))

(define (test-runner-current) %*runner*)
(define test-runner-get test-runner-current)
(define (test-runner-pass-count runner) (vector-ref runner 0))
(define (test-runner-xfail-count runner) (vector-ref runner 1))
(define (test-runner-xpass-count runner) (vector-ref runner 2))
(define (test-runner-fail-count runner) (vector-ref runner 3))
(define (test-runner-skip-count runner) (vector-ref runner 4))
(define (%test-counts) (vector->list %*runner* 0 5))
(define (%test-groups) (vector-ref %*runner* 5))

;;; Groups

(define (%open-group name expected)
  (when (null? (%test-groups))
    (set! %*runner* (vector 0 0 0 0 0 '()))
    (displayln (%spelt "%%%% Starting test " name)))
  (let ((inherited (if (null? (%test-groups)) (list '() '()) (list-copy (cdddar (%test-groups))))))
    (vector-set! %*runner* 5 (acons name (cons* expected (apply + (%test-counts)) inherited) (%test-groups)))))

(define (test-begin name . count)
  (let ((expected (%only "test-begin" count #f)))
    (if (or (void? name) (and expected (not (number? expected))))
        (%unsupported "test-begin is that of SRFI 64 here, since nothing has required rackunit")
        (%open-group name expected))))

(define srfi/64:test-begin test-begin)

(define (test-end . more)
  (if (null? (%test-groups)) (error "test-end is in no group"))
  (let* ((group (car (%test-groups)))
         (name (%only "test-end" more (car group)))
         (count (- (apply + (%test-counts)) (caddr group))))
    (unless (equal? name (car group))
      (error (%spelt "test-end " name " does not match test-begin " (car group))))
    (when (and (cadr group) (not (= count (cadr group))))
      (printf "*** Total number of tests was ~a but should be ~a. ***~n" count (cadr group))
      (displayln "*** Discrepancy indicates testsuite error or exceptions. ***"))
    (vector-set! %*runner* 5 (cdr (%test-groups)))
    (when (null? (%test-groups))
      (for-each (lambda (what count) (if (> count 0) (printf "# of ~21a~a~n" what count)))
                '("expected passes" "expected failures" "unexpected successes" "unexpected failures" "skipped tests")
                (%test-counts)))))

(define (%test-group name thunk)
  (unless (%is-chosen cadddr name)
    (dynamic-wind (lambda () (%open-group name #f)) thunk test-end)))

(define-syntax test-group (syntax-rules () ((_ name body ...) (%test-group name (lambda () body ... (void))))))

(define-syntax test-group-with-cleanup
  (syntax-rules ()
    ((_ name body ... last) (test-group name (dynamic-wind void (lambda () body ... (void)) (lambda () last))))))

;;; Choosing the tests to skip, or that are to fail. A specifier is a predicate of a test's name.

(define (%specifier x) (cond ((string? x) (test-match-name x)) ((number? x) (test-match-nth 1 x)) (else x)))
(define (test-match-name wanted) (lambda (name) (equal? name wanted)))

(define (test-match-nth first . more)
  (let ((count (%only "test-match-nth" more 1)) (seen 0))
    (lambda (name) (set! seen (+ seen 1)) (<= first seen (+ first count -1)))))

;; Every specifier is asked, since some of them count.
(define (%answers specifiers name) (map (lambda (chosen?) (chosen? name)) specifiers))
(define (test-match-any . all) (let ((all (map %specifier all))) (lambda (name) (any identity (%answers all name)))))
(define (test-match-all . all) (let ((all (map %specifier all))) (lambda (name) (every identity (%answers all name)))))

(define (%is-chosen part name)
  (and (pair? (%test-groups)) (any identity (%answers (part (car (%test-groups))) name))))

(define (%choose! at specifiers)
  (if (null? (%test-groups)) (error "there is no group of tests to choose from"))
  (let ((cell (list-tail (car (%test-groups)) at)))
    (set-car! cell (cons (apply test-match-all specifiers) (car cell)))))

(define (test-skip . specifiers) (%choose! 3 specifiers))
(define (test-expect-fail . specifiers) (%choose! 4 specifiers))

;;; Tests

;; `judge` gives #f, or what is wrong.
(define (%test place name judge)
  (define (count! at) (vector-set! %*runner* at (+ (vector-ref %*runner* at) 1)))
  (define (failed! at why) (count! at) (%check-failed place (if name (%spelt why " (" name ")") why)))
  (if (%is-chosen cadddr name)
      (count! 4)
      (let* ((to-fail? (%is-chosen fifth name))
             (why (with-handlers (((const #t) %about-raised)) (judge))))
        (cond ((not to-fail?) (if why (failed! 3 why) (count! 0)))
              (why (count! 1))
              (else (failed! 2 "it was to fail, and it passed"))))))

;; Guile takes an error for the value #f, so a test that wants #f passes on one.
(define (%unless-gives same? wanted thunk)
  (%unlike (lambda (got wanted) (same? wanted got))
           (if wanted (thunk) (with-handlers (((const #t) (const #f))) (thunk)))
           wanted))

(define-syntax %test-same
  (syntax-rules ()
    ((_ same? wanted got) (%test-same same? #f wanted got))
    ((_ same? name wanted got) (%test (%here) name (lambda () (%unless-gives same? wanted (lambda () got)))))))

(define-syntax test-equal (syntax-rules () ((_ . more) (%test-same equal? . more))))
(define-syntax test-eqv (syntax-rules () ((_ . more) (%test-same eqv? . more))))
(define-syntax test-eq (syntax-rules () ((_ . more) (%test-same eq? . more))))

(define-syntax test-approximate
  (syntax-rules () ((_ part ... most) (%test-same (lambda (a b) (<= (abs (- a b)) most)) part ...))))

(define-syntax test-assert
  (syntax-rules ()
    ((_ got) (test-assert #f got))
    ((_ name got) (%test (%here) name (lambda () (%if-false got))))))

;; A type of error is a predicate. Any other value stands for all errors, as it does in Guile.
(define-syntax test-error
  (syntax-rules ()
    ((_ form) (test-error #f #t form))
    ((_ type form) (test-error #f type form))
    ((_ name type form)
     (%test (%here) name
            (lambda () (let ((wanted type)) (%not-raised (if (procedure? wanted) wanted (const #t)) (lambda () form))))))))

;;; Gauche

(define (test-start name) (%open-group name #f))
(define (test-section name) (displayln (%spelt "<" name ">")))

(define-syntax test*
  (syntax-rules ()
    ((_ name wanted got) (test* name wanted got equal?))
    ((_ name wanted got same?)
     (%test (%here) name (lambda () (let* ((a wanted) (b got)) (and (not (same? a b)) (%expected a b))))))))
