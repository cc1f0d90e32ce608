//! Every RPC, message and field of the release's proto is still there, with its number and its type.

use prost::Message;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, EnumDescriptorProto, FieldDescriptorProto, FileDescriptorSet};

use super::contract::Contract;
use crate::compatibility::fixtures;

fn contract(descriptors: &FileDescriptorSet) -> Contract {
    let mut contract = Contract::default();
    for file in &descriptors.file {
        for message in &file.message_type {
            add_message(&mut contract, file.package(), message);
        }
        for enumeration in &file.enum_type {
            add_enum(&mut contract, file.package(), enumeration);
        }
        for service in &file.service {
            for rpc in &service.method {
                let part = format!("{}.{}.{}", file.package(), service.name(), rpc.name());
                contract.guarantee(&part, format!("takes {} (stream: {})", rpc.input_type(), rpc.client_streaming()));
                contract.guarantee(&part, format!("gives {} (stream: {})", rpc.output_type(), rpc.server_streaming()));
            }
        }
    }
    contract
}

fn add_message(contract: &mut Contract, scope: &str, message: &DescriptorProto) {
    let name = format!("{scope}.{}", message.name());
    contract.guarantee(&name, "is a message");
    for field in &message.field {
        let part = format!("{name}.{}", field.name());
        let oneof = field.oneof_index.map(|index| message.oneof_decl[index as usize].name());
        contract.guarantee(&part, format!("has the number {}", field.number()));
        contract.guarantee(&part, format!("has the type {:?}{}", field.r#type(), field.type_name()));
        // The compiler gives each `optional` field a oneof of its own, so this covers that keyword too.
        contract.guarantee(&part, format!("has the label {:?} and the oneof {oneof:?}", field.label()));
    }
    for nested in &message.nested_type {
        add_message(contract, &name, nested);
    }
    for enumeration in &message.enum_type {
        add_enum(contract, &name, enumeration);
    }
}

fn add_enum(contract: &mut Contract, scope: &str, enumeration: &EnumDescriptorProto) {
    for value in &enumeration.value {
        let part = format!("{scope}.{}.{}", enumeration.name(), value.name());
        contract.guarantee(&part, format!("has the number {}", value.number()));
    }
}

fn released() -> FileDescriptorSet {
    FileDescriptorSet::decode(&*std::fs::read(fixtures::path("descriptors.bin")).unwrap()).unwrap()
}

#[test]
fn the_proto_has_only_had_additions() {
    let current = FileDescriptorSet::decode(terrain_proto::DESCRIPTORS).unwrap();
    contract(&released()).assert_kept_by(&contract(&current), 900);
}

#[test]
fn the_comparison_finds_a_removal_a_renumbering_and_a_changed_type() {
    let changes_after = |edit: fn(&mut Vec<FieldDescriptorProto>)| {
        let mut edited = released();
        let mut messages = edited.file.iter_mut().flat_map(|file| &mut file.message_type);
        edit(&mut messages.find(|message| message.name() == "GetCameraRequest").unwrap().field);
        contract(&released()).breaking_changes(&contract(&edited))
    };
    assert_eq!(changes_after(Vec::clear).len(), 3);
    assert_eq!(
        changes_after(|fields| fields[0].number = Some(2)),
        ["terrain.v1.GetCameraRequest.name no longer has the number 1"]
    );
    assert_eq!(
        changes_after(|fields| fields[0].set_type(Type::Bytes)),
        ["terrain.v1.GetCameraRequest.name no longer has the type String"]
    );
    assert_eq!(changes_after(|fields| fields[0].set_label(Label::Repeated)).len(), 1);
    assert!(changes_after(|fields| fields.push(FieldDescriptorProto::default())).is_empty());

    let mut edited = released();
    edited.file.last_mut().unwrap().service[0].method.pop();
    assert_eq!(contract(&released()).breaking_changes(&contract(&edited)).len(), 2);
}
