;; Continuations, multiple values, parameters, exceptions, promises and streams.

;;; Multiple values travel as one sealed list.

(define (values . all) (if (and (pair? all) (null? (cdr all))) (car all) (%seal 'values all)))

(define (call-with-values produce consume)
  (let ((result (produce)))
    (if (%sealed? 'values result) (apply consume (%unseal result)) (consume result))))

(define with-values call-with-values)

;;; Continuations. %*winds* has a pair of thunks for each dynamic-wind that control is inside.

(define %*winds* '())

(define (call-with-current-continuation f)
  (%capture
   (lambda (frames)
     (let ((winds %*winds*))
       (f (lambda results
            (if (not (eq? winds %*winds*)) (%rewind winds))
            (%resume frames (apply values results))))))))

(define call/cc call-with-current-continuation)
(define call/ec call-with-current-continuation)
(define call-with-escape-continuation call-with-current-continuation)

(define (%cannot-resume frames value)
  (%unsupported "a continuation from outside the machine works only while the whole file runs"))

(define (%rewind wanted)
  (cond ((eq? wanted %*winds*) #t)
        ((> (length wanted) (length %*winds*))
         (%rewind (cdr wanted))
         ((caar wanted))
         (set! %*winds* wanted))
        (else (let ((after (cdar %*winds*)))
                (set! %*winds* (cdr %*winds*))
                (after)
                (%rewind wanted)))))

(define (dynamic-wind before thunk after)
  (before)
  (set! %*winds* (cons (cons before after) %*winds*))
  (let ((result (thunk)))
    (set! %*winds* (cdr %*winds*))
    (after)
    result))

;;; A parameter gives its value, takes a new one, or with the word %swap trades one unconverted.

(define (make-parameter value . converter)
  (let* ((convert (%only "make-parameter" converter identity)) (value (convert value)))
    (lambda operands
      (cond ((null? operands) value)
            ((eq? (car operands) '%convert) (convert (cadr operands)))
            ((eq? (car operands) '%swap) (let ((old value)) (set! value (cadr operands)) old))
            (else (set! value (convert (%only "a parameter" operands #f))))))))

(define make-settable-parameter make-parameter)

(define (%parameterize parameters given thunk)
  (let ((others (map (lambda (parameter value) (parameter '%convert value)) parameters given)))
    (define (swap!) (set! others (map (lambda (parameter value) (parameter '%swap value)) parameters others)))
    (dynamic-wind swap! thunk swap!)))

;;; Exceptions. While there is a handler, an operation that fails is a call of %fail.

(define %*handlers* '())
;; The last thing that was raised and not handled, in a list.
(define %*unhandled* '())

(define (%with-handlers handlers thunk)
  (define (swap!)
    (let ((others %*handlers*))
      (set! %*handlers* handlers)
      (set! handlers others)
      (%trap! (pair? %*handlers*))))
  (dynamic-wind swap! thunk swap!))

(define (with-exception-handler handler thunk . options)
  (if (pair? (%positional "with-exception-handler" options '(#:unwind?))) (%surplus "with-exception-handler" options))
  (if (%option options '#:unwind? #f)
      (with-handlers (((const #t) handler)) (thunk))
      (%with-handlers (cons handler %*handlers*) thunk)))

(define (%unhandled x)
  (set! %*unhandled* (list x))
  (if (error-object? x) (%error (condition/report-string x)) (%error "nothing handles the raise of" x)))

(define (raise-continuable x)
  (if (null? %*handlers*)
      (%unhandled x)
      (let ((handler (car %*handlers*))) (%with-handlers (cdr %*handlers*) (lambda () (handler x))))))

(define (racket:raise x . barrier?) (%only "raise" barrier? #t) (raise x))

(define (raise x)
  (if (null? %*handlers*)
      (%unhandled x)
      (let ((handler (car %*handlers*)))
        (%with-handlers (cdr %*handlers*)
                        (lambda () (handler x) (error "a handler returned from the raise of" x))))))

;; A condition's kind is `contract` if a built-in procedure has raised it, `fail` if the program has,
;; and `unknown` if it has come out of a machine. racket-errors.scm has further kinds.
(define (%condition kind message irritants) (%seal 'condition (list message irritants kind)))
(define (%raise-parts kind parts) (raise (%condition kind (%first parts "error") (if (pair? parts) (cdr parts) '()))))
(define (%fail message) (%trap! (pair? %*handlers*)) (raise (%condition 'contract message '())))
(define (%fail-in-host message) (raise (%condition 'unknown message '())))
(define (error . parts) (%raise-parts 'contract parts))
(define (user:error . parts) (%raise-parts 'fail parts))
(define (%match-error . parts) (%raise-parts 'match parts))
(define (error-object? x) (%sealed? 'condition x))
(define (error-object-message condition) (car (%unseal condition)))
(define (error-object-irritants condition) (cadr (%unseal condition)))
(define (read-error? x) (and (error-object? x) (string-prefix? "datum-end" (%spelt (error-object-message x)))))
(define (file-error? x) #f)

(define (condition/report-string condition)
  (let ((message (error-object-message condition)))
    (string-join (cons (if (or (string? message) (symbol? message)) (%spelt message) (~s message))
                       (map write-to-string (error-object-irritants condition))))))

(define error? error-object?)
(define condition? error-object?)
(define error-message error-object-message)
(define error-irritants error-object-irritants)
(define condition-message error-object-message)
(define condition-irritants error-object-irritants)
(define (assert holds . about) (if (not holds) (apply user:error "assertion failed" about)))
(define (assertion-violation who message . irritants) (apply error (%spelt who ": " message) irritants))
(define (ignore-errors thunk) (with-handlers ((error-object? identity)) (thunk)))
(define (write-condition-report condition port) (display (condition/report-string condition) port))
(define (warn . parts) (displayln (%spelt ";Warning: " (condition/report-string (%condition 'fail (car parts) (cdr parts))))))

(define (access-condition condition field)
  (case field
    ((message) (error-object-message condition))
    ((irritants) (error-object-irritants condition))
    (else (%unsupported (%spelt "access-condition is not supported for the field " field)))))

(define (%catch clauses thunk)
  ((call/cc
    (lambda (leave)
      (with-exception-handler
       (lambda (x)
         (leave (lambda ()
                  (let ((clause (find (lambda (clause) ((car clause) x)) clauses)))
                    (if clause ((cdr clause) x) (raise x))))))
       (lambda () (let ((result (thunk))) (lambda () result))))))))

;; Guile's catch and throw.
(define (throw key . operands) (raise (%seal 'throw (cons key operands))))

(define (catch key thunk handler)
  (define (parts x)
    (if (%sealed? 'throw x) (%unseal x) (list 'misc-error #f (if (error? x) (condition/report-string x) (~s x)) '() #f)))
  (with-handlers (((lambda (x) (or (eq? key #t) (eq? key (car (parts x))))) (lambda (x) (apply handler (parts x)))))
    (thunk)))

;;; A promise is a sealed box for (#t . VALUE) or (#f . THUNK). The thunk gives another promise,
;;; with which this one then shares its state, so that a chain of them takes no space.

(define (%promise done? what) (%seal 'promise (list (cons done? what))))
(define (promise? x) (%sealed? 'promise x))
(define (make-promise x) (if (promise? x) x (%promise #t x)))

(define (force promise)
  (if (promise? promise)
      (let ((box (%unseal promise)))
        (if (caar box)
            (cdar box)
            (let ((other (%unseal ((cdar box)))))
              (unless (caar box)
                (set-car! (car box) (caar other))
                (set-cdr! (car box) (cdar other))
                (set-car! other (car box)))
              (force promise))))
      promise))

(define the-empty-stream '())
(define stream-nil '())
(define empty-stream '())
(define stream-null? null?)
(define empty-stream? null?)
(define stream-empty? null?)
(define (stream-pair? x) (and (pair? x) (promise? (cdr x))))
(define stream-car car)
(define stream-first car)
(define (stream-cdr stream) (force (cdr stream)))
(define stream-rest stream-cdr)
(define (stream-tail stream count) (if (= count 0) stream (stream-tail (stream-cdr stream) (- count 1))))
(define (stream-ref stream at) (car (stream-tail stream at)))
(define (list->stream items) (if (null? items) '() (cons-stream (car items) (list->stream (cdr items)))))
(define (stream . items) (list->stream items))
(define (stream-head stream count) (list->stream (stream->list stream count)))
(define stream-take stream-head)

(define (stream->list stream . most)
  (let next ((stream stream) (left (%only "stream->list" most -1)) (items '()))
    (cond ((or (null? stream) (= left 0)) (reverse items))
          ((= left 1) (reverse (cons (car stream) items)))
          (else (next (stream-cdr stream) (- left 1) (cons (car stream) items))))))

(define (stream-map f . streams)
  (if (memq '() streams)
      '()
      (cons-stream (apply f (map car streams)) (apply stream-map f (map stream-cdr streams)))))

(define (stream-filter keep? stream)
  (cond ((null? stream) '())
        ((keep? (car stream)) (cons-stream (car stream) (stream-filter keep? (stream-cdr stream))))
        (else (stream-filter keep? (stream-cdr stream)))))

(define (stream-for-each f stream)
  (unless (null? stream) (f (car stream)) (stream-for-each f (stream-cdr stream))))

(define (stream-append a b) (if (null? a) b (cons-stream (car a) (stream-append (stream-cdr a) b))))

;;; The amb of #lang sicp

(define %*amb-failure* (lambda () (user:error "amb tree exhausted")))

(define (%amb choices)
  (let ((earlier %*amb-failure*))
    ((call/cc
      (lambda (choose)
        (let next ((choices choices))
          (set! %*amb-failure* (if (null? choices) earlier (lambda () (next (cdr choices)))))
          (if (null? choices) (earlier) (choose (car choices)))))))))

;;; Boxes

(define (box x) (%seal 'box (list x)))
(define (box? x) (%sealed? 'box x))
(define (unbox x) (car (%fields 'box x)))
(define (set-box! x value) (set-car! (%fields 'box x) value))
(define make-cell box)
(define cell-contents unbox)
(define set-cell-contents! set-box!)
