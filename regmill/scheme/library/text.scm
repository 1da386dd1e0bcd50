;; Characters and strings, beyond the operations.

(define (char-foldcase c)
  (let ((folded (string-foldcase (string c))))
    (if (= (string-length folded) 1) (string-ref folded 0) (char-downcase c))))

(define (char-ci=? . all) (apply char=? (map char-foldcase all)))
(define (char-ci<? . all) (apply char<? (map char-foldcase all)))
(define (char-ci>? . all) (apply char>? (map char-foldcase all)))
(define (char-ci<=? . all) (apply char<=? (map char-foldcase all)))
(define (char-ci>=? . all) (apply char>=? (map char-foldcase all)))
(define (char->digit c . radix) (string->number (string c) (%only "char->digit" radix 10)))
(define (digit->char n . radix) (string-ref (number->string n (%only "digit->char" radix 10)) 0))

(define (string->list text . range) (%string->list (apply substring text range)))
(define (string-map f . all) (list->string (apply map f (map string->list all))))
(define (string-for-each f . all) (apply for-each f (map string->list all)))
(define (string-head text end) (substring text 0 end))
(define (string-tail text start) (substring text start))
(define string-take string-head)
(define string-drop string-tail)
(define (string-reverse text) (list->string (reverse (string->list text))))
(define (string-append* . all) (apply string-append (apply cons* all)))
(define (non-empty-string? x) (and (string? x) (not (string-null? x))))
(define (%spelt . all) (apply string-append (map display-to-string all)))
(define (~a . all) (%laid-out "~a" display-to-string "" all))
(define (~s . all) (%laid-out "~s" write-to-string " " all))
(define (~v . all) (%laid-out "~v" %print-to-string " " all))
(define x->string display-to-string)
(define object->string write-to-string)
(define (char->string c) (string c))

;; MIT Scheme's string takes more than characters.
(define (user:string . all)
  (define (text x)
    (cond ((string? x) x) ((symbol? x) (symbol->string x)) ((number? x) (number->string x)) (else (string x))))
  (fold-right string-append (string) (map text all)))

(define racket:string string)
(define sicp:string string)

(define (char-ascii? c) (< (char->integer c) 128))
(define (string-concatenate parts) (apply string-append parts))
(define (string= a b) (string=? a b))
(define (string< a b) (string<? a b))
(define (string> a b) (string>? a b))

;; The text of some values, with Racket's options for its width.
(define (%laid-out name spell separator all)
  (let* ((items (%positional name all '(#:separator #:width #:min-width #:max-width #:align #:pad-string)))
         (whole (string-join (map spell items) (%option all '#:separator separator)))
         (width (%option all '#:width #f))
         (most (or width (%option all '#:max-width +inf.0)))
         (text (if (> (string-length whole) most) (substring whole 0 most) whole))
         (gap (max 0 (- (or width (%option all '#:min-width 0)) (string-length text))))
         (before (case (%option all '#:align 'left) ((right) gap) ((center) (quotient gap 2)) (else 0)))
         (pad (%option all '#:pad-string " ")))
    (if (= (string-length pad) 1)
        (string-append (make-string before (string-ref pad 0)) text (make-string (- gap before) (string-ref pad 0)))
        (%surplus name (list '#:pad-string pad)))))

(define (string-fill! text c . range)
  (do ((at (%first range 0) (+ at 1))) ((>= at (%second "string-fill!" range (string-length text))))
    (string-set! text at c)))

(define (string-copy! to at from . range)
  (do ((part (apply string->list from range) (cdr part)) (at at (+ at 1))) ((null? part))
    (string-set! to at (car part))))

(define (string-join parts . between)
  (let ((between (%only "string-join" between " ")))
    (reduce (lambda (part text) (string-append text between part)) "" parts)))

(define (string-search-forward part text start)
  (let ((end (+ start (string-length part))))
    (cond ((> end (string-length text)) #f)
          ((string=? part (substring text start end)) start)
          (else (string-search-forward part text (+ start 1))))))

(define (string-search-all part text)
  (let next ((from 0))
    (cond ((string-search-forward part text from) => (lambda (at) (cons at (next (+ at 1))))) (else '()))))

(define (string-search-backward part text end)
  (let ((all (string-search-all part (substring text 0 end))))
    (and (pair? all) (+ (last all) (string-length part)))))

(define (substring? part text) (string-contains? text part))
(define (string-contains text part) (string-search-forward part text 0))
(define (string-contains? text part) (and (string-contains text part) #t))

(define (string-index text wanted)
  (list-index (if (char? wanted) (lambda (c) (char=? c wanted)) wanted) (string->list text)))

;; Racket has the whole string first, and the others the part.
(define (string-prefix? part text)
  (string=? part (substring text 0 (min (string-length part) (string-length text)))))

(define (string-suffix? part text) (string-prefix? (string-reverse part) (string-reverse text)))
(define (racket:string-prefix? text part) (string-prefix? part text))
(define (racket:string-suffix? text part) (string-suffix? part text))

(define (%split text separator)
  (let ((at (string-contains text separator)))
    (if at
        (cons (substring text 0 at) (%split (substring text (+ at (string-length separator))) separator))
        (list text))))

(define (string-replace text old new) (string-join (%split text old) new))

;; A character splits as in Guile. A string, or white space, splits as in Racket.
(define (string-split text . separator)
  (define (trimmed parts) (if (and (pair? parts) (string-null? (car parts))) (cdr parts) parts))
  (cond ((null? separator)
         (delete "" (%split (string-map (lambda (c) (if (char-whitespace? c) #\space c)) text) " ")))
        ((char? (%only "string-split" separator #f)) (%split text (string (car separator))))
        (else (reverse (trimmed (reverse (trimmed (%split text (car separator)))))))))

;; A further operand means what to keep in MIT Scheme, and what to drop in Guile.
(define (%trimmed name text more left? right?)
  (define (trim wanted? chars) (if wanted? (drop-while char-whitespace? chars) chars))
  (if (pair? more) (%surplus name more))
  (list->string (trim left? (reverse (trim right? (reverse (string->list text)))))))

(define (string-trim-left text . more) (%trimmed "string-trim-left" text more #t #f))
(define (string-trim-right text . more) (%trimmed "string-trim-right" text more #f #t))
(define (string-trim text . more) (%trimmed "string-trim" text more #t #t))
(define (string-trim-both text . more) (%trimmed "string-trim-both" text more #t #t))

(define (racket:string-trim . all)
  (let* ((plain (%positional "string-trim" all '(#:left? #:right?)))
         (text (car plain))
         (part (%only "string-trim" (cdr plain) #f))
         (left? (%option all '#:left? #t))
         (right? (%option all '#:right? #t)))
    (cond ((not part) (%trimmed "string-trim" text '() left? right?))
          ((not (string? part)) (%unsupported "string-trim is not supported with a regular expression"))
          (else (let ((start (if (and left? (string-prefix? part text)) (string-length part) 0))
                      (end (- (string-length text) (if (and right? (string-suffix? part text)) (string-length part) 0))))
                  (substring text start (max start end)))))))

(define (string-pad-left text width . c)
  (let ((padded (string-append (make-string width (%only "string-pad-left" c #\space)) text)))
    (substring padded (- (string-length padded) width))))

(define string-pad string-pad-left)

(define (string-pad-right text width . c)
  (substring (string-append text (make-string width (%only "string-pad-right" c #\space))) 0 width))

;; The first operand may say where the text goes: #f for nowhere, #t for the output.
(define (format template . items)
  (cond ((string? template) (%format template items))
        ((not template) (%format (car items) (cdr items)))
        ((eq? template #t) (display (%format (car items) (cdr items))))
        (else (display (%format (car items) (cdr items)) template))))

(define simple-format format)

(define (%format template items)
  (let next ((at 0) (items items) (text ""))
    (define (directive from)
      (if (char-numeric? (string-ref template from)) (directive (+ from 1)) from))
    (define (after-space from)
      (if (and (< from (string-length template)) (char-whitespace? (string-ref template from))) (after-space (+ from 1)) from))
    (cond ((= at (string-length template))
           (if (null? items) text (error (%spelt "the format " (~s template) " has no place for") items)))
          ((eqv? (string-ref template at) #\~)
           (let* ((end (directive (+ at 1)))
                  (width (or (string->number (substring template (+ at 1) end)) 0)))
             (define (more items part) (next (+ end 1) items (string-append text part)))
             (define (padded pad part) (more (cdr items) (pad part (max width (string-length part)))))
             (case (char-downcase (string-ref template end))
               ((#\a #\c) (padded string-pad-right (display-to-string (car items))))
               ((#\s #\w) (padded string-pad-right (write-to-string (car items))))
               ((#\v #\e) (padded string-pad-right (%print-to-string (car items))))
               ((#\d) (padded string-pad-left (display-to-string (car items))))
               ((#\b) (padded string-pad-left (number->string (car items) 2)))
               ((#\x) (padded string-pad-left (number->string (car items) 16)))
               ((#\% #\n) (more items "\n"))
               ((#\~) (more items "~"))
               ((#\newline #\return) (next (after-space end) items text))
               (else (%unsupported (%spelt "format does not have ~" (string-ref template end)))))))
          (else (next (+ at 1) items (string-append text (substring template at (+ at 1))))))))

;; As Racket shows a value at its prompt.
(define (%print-to-string x)
  (string-append (if (or (symbol? x) (pair? x) (null? x) (vector? x)) "'" "") (write-to-string x)))
