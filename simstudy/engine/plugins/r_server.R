# Runs the methods of one file for r_process.py, until that closes the connection.
# A request is a serialized list. An answer is its length, and then JSON.

local({
  quoted <- function(text) {
    codes <- utf8ToInt(iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "?"))
    signs <- intToUtf8(codes, multiple = TRUE)
    special <- codes < 32 | codes == 34 | codes == 92
    signs[special] <- sprintf("\\u%04x", codes[special])
    paste0("\"", paste(signs, collapse = ""), "\"")
  }

  # 17 digits give a double back exactly.
  scalars <- function(x) {
    if (is.factor(x)) x <- as.character(x)
    text <- if (is.character(x)) {
      vapply(ifelse(is.na(x), "", x), quoted, "", USE.NAMES = FALSE)
    } else if (is.logical(x)) {
      ifelse(x, "true", "false")
    } else {
      sub("Inf", "Infinity", sprintf("%.17g", as.double(x)), fixed = TRUE)
    }
    text[is.na(x)] <- if (is.character(x)) "null" else "NaN"
    text
  }

  as_array <- function(items) paste0("[", paste(items, collapse = ","), "]")

  as_object <- function(names, items) {
    paste0("{", paste(scalars(as.character(names)), items, sep = ":", collapse = ","), "}")
  }

  # Within a list, a single number loses its name: coef(fit)["x"] keeps one.
  as_json <- function(x, top = FALSE) {
    if (is.null(x)) return("null")
    if (is.matrix(x) && !is.null(colnames(x)) && length(x) > 1) x <- as.data.frame(x)
    if (is.data.frame(x)) {
      columns <- vapply(x, function(column) as_array(scalars(column)), "")
      parts <- c(as_object(names(x), columns), as_array(scalars(rownames(x))))
      return(as_object(c(".columns", ".rows"), parts))
    }
    if (!is.list(x) && !is.atomic(x)) stop("it returned a ", class(x)[1], ", which is no result")
    items <- if (is.list(x)) vapply(x, as_json, "", USE.NAMES = FALSE) else scalars(x)
    if (is.atomic(x) && length(x) == 1 && !(top && !is.null(names(x)))) return(items)
    if (is.null(names(x))) as_array(items) else as_object(names(x), items)
  }

  # What R's own tests and fits return, under our names.
  as_result <- function(x, alpha) {
    if (inherits(x, "htest")) {
      at_level <- isTRUE(all.equal(attr(x$conf.int, "conf.level"), 1 - alpha))
      ends <- if (at_level) list(lower = x$conf.int[1], upper = x$conf.int[2])
      return(c(list(p_value = x$p.value), ends))
    }
    if (inherits(x, "lm")) {
      table <- stats::coef(summary(x))
      ends <- if (inherits(x, "glm")) stats::confint.default else stats::confint
      return(cbind(table, ends(x, level = 1 - alpha)[rownames(table), , drop = FALSE]))
    }
    if (is.list(x) && !is.object(x)) return(lapply(x, as_result, alpha)) # one for each estimand
    x
  }

  loaded <- NULL

  load_file <- function(request) {
    code <- parse(text = request$source, keep.source = FALSE, encoding = "UTF-8")
    if (dir.exists(request$folder)) {
      before <- setwd(request$folder)
      on.exit(setwd(before))
    }
    for (expression in code) eval(expression, globalenv())
    loaded <<- get0(request$name, globalenv(), mode = "function")
    if (is.null(loaded)) stop("it defines no function ", request$name)
    parameters <- as.list(formals(args(loaded)))[-1]
    is_required <- vapply(parameters, function(one) identical(one, quote(expr = )), TRUE)
    is_constant <- vapply(parameters, function(one) is.atomic(one) && length(one) == 1, TRUE)
    list(
      code = paste(deparse(code, control = "digits17"), collapse = "\n"),
      names = as.list(names(parameters)),
      required = as.list(names(parameters)[is_required]),
      defaults = parameters[is_constant]
    )
  }

  call_method <- function(request) {
    set.seed(request$seed, "Mersenne-Twister", "Inversion", "Rejection")
    # Through a name, so that no message spells out the whole sample.
    sample <- request$sample
    as_result(do.call(loaded, c(list(quote(sample)), request$settings)), request$alpha)
  }

  answer <- function(request) {
    warned <- character()
    keep <- function(condition) {
      warned <<- c(warned, conditionMessage(condition))
      invokeRestart("muffleWarning")
    }
    work <- if (is.null(request$source)) call_method else load_file
    outcome <- tryCatch(
      c(value = as_json(withCallingHandlers(work(request), warning = keep), top = TRUE)),
      packageNotFoundError = function(error) c(missing = quoted(conditionMessage(error))),
      error = function(error) c(error = quoted(conditionMessage(error)))
    )
    as_object(c(names(outcome), "warnings"), c(outcome, as_array(scalars(unique(warned)))))
  }

  port <- as.integer(Sys.getenv("SIMSTUDY_R_PORT"))
  connection <- socketConnection("127.0.0.1", port, blocking = TRUE, open = "r+b", timeout = 3e7)
  send <- function(text) {
    bytes <- charToRaw(enc2utf8(text))
    writeBin(c(writeBin(length(bytes), raw(), endian = "little"), bytes), connection)
  }
  send(quoted(Sys.getenv("SIMSTUDY_R_TOKEN")))
  while (length(size <- readBin(connection, "integer", endian = "little"))) {
    send(answer(unserialize(readBin(connection, "raw", size))))
  }
})
