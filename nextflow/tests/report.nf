// The pipeline draws its report in merge, so this runs the module that draws one again.
include { SCARBORSTREAM_REPORT } from '../modules/scarborstream/report/main'

workflow {
    SCARBORSTREAM_REPORT([[id: 'again'], file(params.results)])
}
