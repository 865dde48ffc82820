# Compiles the C++ in src/ once for each version of it and kind of processor.
# Base R only; needs library.R.

# Flags for the vector instructions that most x86-64 processors have, if this one does.
vector_flags <- function() {
  listed <- if (file.exists("/proc/cpuinfo")) readLines("/proc/cpuinfo", n = 50)
  features <- unlist(strsplit(grep("^flags", listed, value = TRUE), " "))
  if (all(c("avx2", "fma") %in% features)) "-mavx2 -mfma" else ""
}

compile_engine <- function(sources, target, flags = vector_flags()) {
  folder <- tempfile("engine")
  dir.create(folder)
  file.copy(sources, folder)
  before <- setwd(folder)
  on.exit({
    setwd(before)
    unlink(folder, recursive = TRUE)
  })
  flags <- paste("PKG_CXXFLAGS = -pthread -fno-math-errno -fvisibility=hidden", flags)
  writeLines(c("CXX_STD = CXX17", flags, "PKG_LIBS = -pthread"), "Makevars")
  output <- suppressWarnings(system2(
    file.path(R.home("bin"), "R"), c("CMD", "SHLIB", "-o", basename(target), "engine.cpp"),
    stdout = TRUE, stderr = TRUE, env = "USE_CXX17=yes"
  ))
  if (!file.exists(basename(target))) {
    stop(
      "rvst's engine did not compile. It needs make and a C++17 compiler.\n",
      paste(utils::tail(output, 10), collapse = "\n"),
      call. = FALSE
    )
  }
  # Renamed into place, so that a process that starts meanwhile never loads half a file.
  partial <- tempfile("partial", dirname(target))
  file.copy(basename(target), partial)
  file.rename(partial, target)
}

# The compiled engine, built if need be: in rvst's library or, if that is read-only, in tempdir.
engine_path <- function(r_folder) {
  sources <- sort(list.files(file.path(r_folder, "src"), "[.](h|cpp)$", full.names = TRUE))
  digests <- tempfile()
  writeLines(c(sort(unname(tools::md5sum(sources)), method = "radix"), vector_flags()), digests)
  name <- paste0("rvst_", substr(tools::md5sum(digests), 1, 12), .Platform$dynlib.ext)
  unlink(digests)
  folder <- package_library()
  if (!file.exists(file.path(folder, name))) {
    dir.create(folder, recursive = TRUE, showWarnings = FALSE)
    if (file.access(folder, 2) != 0) {
      folder <- tempdir()
    }
    compile_engine(sources, file.path(normalizePath(folder), name))
  }
  file.path(folder, name)
}
