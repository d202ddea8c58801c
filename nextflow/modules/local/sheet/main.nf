// This has no stub: a stub run too needs the sheet's files.
process SCARBORSTREAM_SHEET {
    tag "${meta.id}"
    label 'process_single'

    input:
    tuple val(meta), path(sheet, stageAs: 'given.csv'), val(origin)

    output:
    tuple val(meta), path('samples.csv'), path('files.json'), emit: sheet
    tuple val("${task.process}"), val('scarbor-stream'), eval("scarbor-stream --version | sed 's/.* //'"), topic: versions, emit: versions_scarborstream

    when:
    task.ext.when == null || task.ext.when

    script:
    def quoted = "'" + origin.replace("'", "'\\''") + "'"
    """
    prepare_inputs.py sheet ${sheet} ${quoted}
    """
}
