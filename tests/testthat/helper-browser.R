# Headless Chromium, through its WebDriver server on this machine. It closes with the calling test.
local_browser <- function(envir = parent.frame()) {
  for (package in c("curl", "processx")) testthat::skip_if_not_installed(package)
  testthat::skip_if(Sys.which("chromedriver") == "", "chromedriver is not installed")
  driver <- processx::process$new(
    "chromedriver", "--port=0", stdout = "|", cleanup_tree = TRUE,
    env = c("current", TMPDIR = tempdir())
  )
  withr::defer(driver$kill_tree(), envir)
  said <- ""
  while (!grepl("successfully on port \\d+[.]", said) && driver$is_alive()) {
    driver$poll_io(1000)
    said <- paste0(said, driver$read_output())
  }
  address <- sub(".*successfully on port (\\d+).*", "http://127.0.0.1:\\1/session", said)
  send <- function(path, body = NULL, method = if (is.null(body)) "GET" else "POST") {
    handle <- curl::new_handle(customrequest = method, noproxy = "*", timeout = 120)
    if (!is.null(body)) {
      curl::handle_setopt(handle, postfields = jsonlite::toJSON(body, auto_unbox = TRUE))
    }
    reply <- curl::curl_fetch_memory(paste0(address, path), handle)
    value <- jsonlite::fromJSON(`Encoding<-`(rawToChar(reply$content), "UTF-8"))$value
    if (reply$status_code != 200) stop(value$message)
    value
  }
  options <- c(
    "--headless", "--disable-dev-shm-usage", "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    # Chromium refuses to run its sandbox as root.
    if (Sys.info()[["effective_user"]] == "root") "--no-sandbox"
  )
  session <- send("", list(capabilities = list(alwaysMatch = list(
    "goog:chromeOptions" = list(args = options),
    "goog:loggingPrefs" = list(browser = "ALL", performance = "ALL")
  ))))
  address <- paste0(address, "/", session$sessionId)
  withr::defer(send("", method = "DELETE"), envir)
  browser_verbs(send)
}

browser_verbs <- function(send) {
  element <- function(css) {
    paste0("/element/", send("/element", list(using = "css selector", value = css))[[1]])
  }
  list(
    open = function(file, width = 1200, height = 800) {
      send("/goog/cdp/execute", list(cmd = "Emulation.setDeviceMetricsOverride", params = list(
        width = width, height = height, deviceScaleFactor = 1, mobile = width < 500
      )))
      send("/url", list(url = paste0("file://", normalizePath(file))))
    },
    text = function(css) send(paste0(element(css), "/text")),
    click = function(css) send(paste0(element(css), "/click"), setNames(list(), character())),
    type = function(css, ...) send(paste0(element(css), "/value"), list(text = paste0(...))),
    value = function(code) {
      send("/execute/sync", list(script = paste("return", code), args = list()))
    },
    picture = function(file) writeBin(jsonlite::base64_dec(send("/screenshot")), file),
    console = function() send("/se/log", list(type = "browser"))$message,
    requests = function() {
      events <- lapply(send("/se/log", list(type = "performance"))$message, jsonlite::fromJSON)
      sent <- Filter(function(event) event$message$method == "Network.requestWillBeSent", events)
      vapply(sent, function(event) event$message$params$request$url, "")
    }
  )
}

keys <- list(home = "\ue011", end = "\ue010", right = "\ue014", down = "\ue015", enter = "\ue007")
